/**
 * `deno task test:json-schema <folder>`: sends each instance of the JSON Schema Test Suite to a
 * server generated for its schema. It fails if an invalid one is accepted with no warning of why.
 */

import { join, resolve } from "node:path";
import { importServer } from "./generated.ts";

if (Deno.args.length !== 1) throw new Error("Cannot try schemas: name the suite's folder");
const folder = resolve(Deno.env.get("INIT_CWD") ?? ".", Deno.args[0]);

function filesIn(path) {
  return [...Deno.readDirSync(join(folder, path))].flatMap(({ name, isDirectory }) =>
    isDirectory ? filesIn(join(path, name)) : name.endsWith(".json") ? join(path, name) : []
  ).sort();
}

// In a file of its own, a schema is the root that its references expect.
const content = { "application/json": { schema: { $ref: "schema.json" } } };
const document = { paths: { "/": { post: { requestBody: { required: true, content } } } } };

async function outcomesOf({ schema, tests }) {
  let api;
  try {
    api = await importServer(document, { "schema.json": JSON.stringify(schema) });
  } catch (error) {
    if (!(error instanceof AggregateError)) throw error;
    return tests.map(() => "schema refused by name");
  }
  const app = api.createRouter({ postRoot: () => ({ status: 204 }) });
  const isWarned = api.warnings.some(({ reason }) => /not enforced|not known/.test(reason));
  return await Promise.all(tests.map(async ({ data, valid }) => {
    const headers = { "content-type": "application/json" };
    const init = { method: "POST", headers, body: JSON.stringify(data) };
    const { status } = await app.handle(new Request("http://localhost/", init));
    if (status >= 500) return "crashed";
    if ((status === 204) === valid) return "right";
    return valid
      ? "valid but refused"
      : isWarned
      ? "accepted with a warning"
      : "accepted in silence";
  }));
}

const totals = { right: 0, "accepted in silence": 0 };
for (const file of filesIn("")) {
  for (const group of JSON.parse(await Deno.readTextFile(join(folder, file)))) {
    for (const [i, outcome] of (await outcomesOf(group)).entries()) {
      totals[outcome] = (totals[outcome] ?? 0) + 1;
      if (outcome === "right") continue;
      console.log(`${outcome}: ${file}: ${group.description}: ${group.tests[i].description}`);
    }
  }
}
const all = Object.values(totals).reduce((a, b) => a + b);
console.log(`Of ${all}: ${Object.entries(totals).map(([what, n]) => `${n} ${what}`).join(", ")}`);
Deno.exit(all === 0 || totals["accepted in silence"] > 0 || totals.crashed ? 1 : 0);
