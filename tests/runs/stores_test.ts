import { Runs } from "../../runs.ts";
import { SERVERS, storeTest } from "../support/stores.ts";
import { runsSuite } from "./suite.ts";

Deno.test("memory: runs", (t) =>
  runsSuite(t, (options) => {
    const runs = new Runs(options);
    return [runs, runs];
  }));

for (const kind of Object.keys(SERVERS)) {
  storeTest(kind, "runs", async (server, t) => {
    const instances = [await server.connect(), await server.connect()];
    await runsSuite(
      t,
      (options) => instances.map(({ broker }) => new Runs({ name: "answers", broker, ...options })),
    );
  });
}
