import { assertEquals } from "@std/assert";
import { accepts } from "@std/http/negotiation";
import { STATUS_TEXT } from "@std/http/status";
import { respond } from "../../mod.ts";
import { check, fc } from "../support/property.ts";

Deno.test("statusReason agrees with STATUS_TEXT", () => {
  const ours = Object.keys(STATUS_TEXT).map((
    status,
  ) => [status, respond.statusReason(Number(status))]);
  assertEquals(Object.fromEntries(ours), { ...STATUS_TEXT });
});

Deno.test("an error takes the form that accepts() chooses", async () => {
  const offered = ["application/json", "text/html"];
  const types = ["text/html", "application/json", "text/*", "application/*", "*/*", "image/png"];
  const range = fc.tuple(
    fc.constantFrom(...types),
    fc.constantFrom("", ";q=0", ";q=0.5", "; q=0.9", ";q=1"),
  );
  await check(
    fc.property(fc.uniqueArray(range, { minLength: 1, selector: ([type]) => type }), (ranges) => {
      const accept = ranges.map((range) => range.join("")).join(", ");
      const request = new Request("http://localhost/", { headers: { accept } });
      const [chosen, reversed] = [offered, offered.toReversed()].map((types) =>
        accepts(request, ...types)
      );
      // In a tie, accepts() follows the server's order, and Aldis the client's.
      fc.pre(chosen === reversed);
      assertEquals(
        respond.error(404, request).headers.get("content-type").split(";")[0],
        chosen ?? "application/json",
      );
    }),
    1000,
  );
});
