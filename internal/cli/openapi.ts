/** The `openapi` command. */

import { dirname, join, resolve } from "node:path";
import { parseArgs } from "node:util";
import { readText } from "../base/files.ts";
import { describeWarnings } from "../openapi/generator/findings.ts";
import { generate, MARK } from "../openapi/generator/generate.ts";

export async function openapiCommand(args: string[]): Promise<void> {
  const { values: { out, check, "all-warnings": showsAll }, positionals } = parseArgs({
    args,
    allowPositionals: true,
    options: {
      out: { type: "string" },
      check: { type: "boolean" },
      "all-warnings": { type: "boolean" },
    },
  });
  if (positionals.length !== 1 || !out) {
    throw new Error("Cannot run openapi: it takes one document, and --out <folder>");
  }

  const { files, warnings, count } = generateOrList(positionals[0]);
  const outputs = await Promise.all(
    Object.entries(files).map(async ([name, code]) => {
      const path = join(out, name);
      return {
        path,
        code: await formatUntilStable(code, out),
        present: await exists(path) ? await readText(path) : undefined,
      };
    }),
  );
  const foreign = outputs.find(({ present }) => present !== undefined && !present.startsWith(MARK));
  if (foreign) {
    throw new Error(
      `Cannot write ${foreign.path}: it is there already, and Aldis did not write it`,
    );
  }

  const stale = outputs.filter(({ code, present }) => code !== present);
  if (check && stale.length > 0) {
    throw new Error(
      `The generated code is stale: ${
        stale.map(({ path }) => path).join(", ")
      }. Run the command without --check`,
    );
  }
  printLines(describeWarnings(warnings, showsAll));
  if (stale.length > 0) await Deno.mkdir(out, { recursive: true });
  for (const { path, code } of stale) await Deno.writeTextFile(path, code);
  console.log(
    `${out} ${stale.length > 0 ? "now has" : "is up to date, with"} ${count} operation${
      count === 1 ? "" : "s"
    }`,
  );
}

/** Several errors get a line each, before the one that counts them. */
function generateOrList(path: string): ReturnType<typeof generate> {
  try {
    return generate(path);
  } catch (error) {
    if (error instanceof AggregateError && error.errors.length > 1) {
      printLines(error.errors.map(({ message }) => message));
    }
    throw error;
  }
}

function printLines(lines: string[]): void {
  if (lines.length > 0) console.warn(lines.map((text) => text.replace(/\p{Cc}/gu, " ")).join("\n"));
}

function exists(path: string): Promise<boolean> {
  return Deno.lstat(path).then(() => true, () => false);
}

/**
 * Where the formatter has broken or joined lines, it does not always agree with its own result, so
 * those declarations go through it again.
 */
async function formatUntilStable(code: string, folder: string, passes = 4): Promise<string> {
  const declarations = (text: string) => text.trim().split(/\n\n+/);
  const lines = (text = "") => text.split("\n").length;
  const [before, after] = [declarations(code), declarations(await format(code, folder))];
  const places = [...after.keys()].filter((i) => lines(after[i]) !== lines(before[i]));
  if (places.length > 0 && passes > 1) {
    const again = declarations(
      await formatUntilStable(places.map((i) => after[i]).join("\n\n"), folder, passes - 1),
    );
    places.forEach((place, i) => after[place] = again[i]);
  }
  return `${after.join("\n\n")}\n`;
}

/** Through `deno fmt` where the files will be, so that the project's own settings hold. */
async function format(code: string, folder: string): Promise<string> {
  let cwd = resolve(folder);
  while (!await exists(cwd)) cwd = dirname(cwd);
  const child = new Deno.Command(Deno.execPath(), {
    args: ["fmt", "-"],
    cwd,
    stdin: "piped",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  const [{ success, stdout, stderr }] = await Promise.all([
    child.output(),
    new Blob([code]).stream().pipeTo(child.stdin).catch(() => {}),
  ]);
  if (success) return new TextDecoder().decode(stdout);
  throw new Error(
    `Cannot format the generated code: ${new TextDecoder().decode(stderr).slice(0, 300)}`,
  );
}
