/** Generated servers in scratch projects, which use this checkout as their `@aldis/aldis`. */

import config from "../../deno.json" with { type: "json" };
import { cli, ROOT, spawn } from "./process.ts";

/** An empty project, with `files` in it. */
export async function createProject(files = {}) {
  const folder = await Deno.makeTempDir();
  const imports = Object.entries(config.exports).map((
    [name, file],
  ) => [`@aldis/aldis${name.slice(1)}`, new URL(file, ROOT).href]);
  const project = {
    folder,
    async write(name, content) {
      await Deno.mkdir(`${folder}/${name}`.replace(/\/[^/]*$/, ""), { recursive: true });
      await Deno.writeFile(
        `${folder}/${name}`,
        await new Blob([content?.constructor === Object ? JSON.stringify(content) : content])
          .bytes(),
      );
    },
    read: (name) => Deno.readTextFile(`${folder}/${name}`),
    generate: (document, ...more) => cli(["openapi", document, "--out", "api", ...more], folder),
    /** Runs Deno there, and gives what it printed if it fails. */
    async deno(...args) {
      const process = spawn(Deno.execPath(), args, { cwd: folder, env: { NO_COLOR: "1" } });
      return (await process.exited).success ? "" : process.output;
    },
    faults: async (entry = "api/mod.ts") =>
      (await Promise.all([
        project.deno("check", entry),
        project.deno("lint", "api"),
        project.deno("fmt", "--check", "api"),
      ])).join(""),
    load: () => import(`file://${folder}/api/mod.ts`),
    [Symbol.asyncDispose]: () => Deno.remove(folder, { recursive: true }),
  };
  for (
    const [name, content] of Object.entries({
      "deno.json": { imports: Object.fromEntries(imports), lock: false },
      ...files,
    })
  ) {
    await project.write(name, content);
  }
  return project;
}

/** A project with the server of a document, whose missing parts are filled in. */
export async function generated(document) {
  const project = await createProject({
    "doc.json": { openapi: "3.1.0", info: { title: "t", version: "1" }, ...document },
  });
  const [code, output] = await project.generate("doc.json");
  if (code !== 0) throw new Error(output);
  return Object.assign(project, { output }, await project.load());
}

/** The server of a document in which each of `schemas` is the body of a request. */
export function generatedFor(schemas) {
  const taking = (name) => ({
    content: { "application/json": { schema: { $ref: `#/components/schemas/${name}` } } },
  });
  const paths = Object.keys(schemas).map((
    name,
  ) => [`/${name}`, { post: { requestBody: taking(name) } }]);
  return generated({ paths: Object.fromEntries(paths), components: { schemas } });
}

/** A document's server and warnings, made in this process. It is quick, since nothing is formatted. */
export async function importServer(document, files = {}) {
  const { generate } = await import("../../internal/openapi/generator/generate.ts");
  await using project = await createProject({
    "doc.json": { openapi: "3.1.0", info: { title: "t", version: "1" }, ...document },
    ...files,
  });
  const { files: written, warnings } = generate(`${project.folder}/doc.json`);
  for (const [name, code] of Object.entries(written)) await project.write(`api/${name}`, code);
  return { warnings, ...await project.load() };
}
