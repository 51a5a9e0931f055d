/** Does what a page of the docs says, as a reader would. */

import { assertEquals } from "@std/assert";
import { ROOT, spawn } from "./process.ts";

export const readPage = (name) => Deno.readTextFile(new URL(`docs/${name}.md`, ROOT));

/** Saves each block that names its file, and runs each command. */
export async function follow(text, project, env = {}) {
  for (const [, language, code] of text.matchAll(/```(\w+)\n([^]*?)```/g)) {
    if (language !== "sh") await project.write(/^\/\/ (\S+)/.exec(code)[1], code);
    for (const line of language === "sh" ? code.trim().split("\n") : []) {
      const command = spawn(Deno.execPath(), line.split(" ").slice(1), {
        cwd: project.folder,
        env,
      });
      assertEquals((await command.exited).code, 0, command.output);
    }
  }
}
