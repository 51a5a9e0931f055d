import { assertLess } from "@std/assert";
import { spawn } from "../support/process.ts";

Deno.test("topics that nobody uses and streams that have ended hold no memory", async () => {
  const flags = ["--v8-flags=--expose-gc", "tests/fixtures/churn.ts"];
  await using churn = spawn(Deno.execPath(), ["run", ...flags]);
  await churn.exited;
  // Eight bytes kept for each of its 100,000 topics would be over this.
  assertLess(JSON.parse(churn.output).growth, 500_000);
});
