/**
 * `deno task bundle` turns each entry of the browser's code into a module that holds its script as
 * a string. With `--check` it writes nothing, and fails if one of those is stale.
 */

import { ROOT } from "./process.ts";

const FORMATS = { client: "esm", htmx: "iife", hub: "iife", live: "iife" };

/** Leaves a module no top-level names but its exports, so that code can follow it in one script. */
function enclose(script) {
  const [, body, list] = /^(.*)export\{([^}]*)\};$/s.exec(script);
  const names = list.replace(/[\w$]+ as /g, "");
  return `export const[${names}]=(()=>{${body}return[${list.replace(/ as \w+/g, "")}]})();`;
}

async function moduleOf(name, format) {
  const entry = `internal/browser/entries/${name}.ts`;
  const { success, stdout } = await new Deno.Command(Deno.execPath(), {
    args: ["bundle", "--quiet", "--minify", "--platform=browser", `--format=${format}`, entry],
    cwd: ROOT,
    stderr: "inherit",
  }).output();
  if (!success) throw new Error(`Cannot bundle ${entry}`);
  const bundled = new TextDecoder().decode(stdout).trim();
  const script = format === "esm" ? enclose(bundled) : bundled;
  return `// @generated from ${entry} by \`deno task bundle\`. Do not edit.
// deno-fmt-ignore-file

export const ${name.toUpperCase()}_SCRIPT: string = ${JSON.stringify(script)};
`;
}

for (const [name, format] of Object.entries(FORMATS)) {
  const path = `internal/browser/generated/${name}.ts`;
  const [file, text] = [new URL(path, ROOT), await moduleOf(name, format)];
  if (!Deno.args.includes("--check")) await Deno.writeTextFile(file, text);
  else if (text !== await Deno.readTextFile(file).catch(() => "")) {
    console.error(`${path} is stale. Run \`deno task bundle\`.`);
    Deno.exitCode = 1;
  }
}
