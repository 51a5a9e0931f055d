/**
 * `deno task test:openapi <folder>`: every document in the folder must generate, pass the type
 * check, the linter and the format check, and route each of its operations.
 */

import { resolve } from "node:path";
import { Library } from "../../internal/openapi/generator/document.ts";
import { createProject } from "./generated.ts";

if (Deno.args.length !== 1) throw new Error("Cannot try documents: name their folder");
const folder = resolve(Deno.env.get("INIT_CWD") ?? ".", Deno.args[0]);
const names = [...Deno.readDirSync(folder)].map(({ name }) => name).filter((name) =>
  /\.(json|ya?ml)$/i.test(name)
).sort();

async function tryDocument(path) {
  await using project = await createProject();
  const start = performance.now();
  const [code, output] = await project.generate(path);
  const seconds = (performance.now() - start) / 1000;
  const faults = code === 0 ? await project.faults() : output;
  if (faults) throw new Error(faults.slice(0, 2000));

  // Without handlers, each operation answers 501 and names itself.
  const app = (await project.load()).createRouter({});
  const reached = new Set();
  for (
    const [written, item] of new Library().open(path).get("paths").entries().filter(([key]) =>
      key[0] === "/"
    )
  ) {
    for (
      const [method, operation] of item.entries().filter(([key]) =>
        /^(get|put|post|delete|options|patch)$/.test(key)
      )
    ) {
      const request = new Request(`http://localhost${written.replace(/\{[^}]*\}/g, "value")}`, {
        method: method.toUpperCase(),
      });
      const { error } = await (await app.handle(request)).json();
      const expected = `The operation ${operation.followed().get("operationId").value ?? ""}`;
      if (!error.startsWith(expected) || reached.has(error)) {
        throw new Error(`${method} ${written} gave: ${error}`);
      }
      reached.add(error);
    }
  }
  const megabytes = (await Deno.stat(path)).size / 1e6;
  return `${reached.size} operations, ${
    output.match(/^Warning/gm)?.length ?? 0
  } kinds of warning, ${megabytes.toFixed(2)} MB in ${seconds.toFixed(2)} s`;
}

let failed = 0;
for (const name of names) {
  console.log(
    `${name}: ${await tryDocument(`${folder}/${name}`).catch((
      error,
    ) => (failed++, `FAILED\n${error.message}`))}`,
  );
}
console.log(`${names.length - failed} passed, ${failed} failed`);
Deno.exit(failed > 0 || names.length === 0 ? 1 : 0);
