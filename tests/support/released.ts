/** The first release, from this repository's history, to run beside today's code. */

import { spawnSync } from "node:child_process";
import { ROOT } from "./process.ts";

const COMMIT = "a3ec9bd";
const git = (...args) => spawnSync("git", args, { cwd: ROOT }).status === 0;

/** False in a shallow clone. */
export const hasRelease = git("cat-file", "-e", `${COMMIT}^{commit}`);

const loading = new Map();

/** What those of its modules export. */
export function loadRelease(modules = ["mod", "live", "redis", "postgres", "kv"]) {
  const key = modules.join();
  return loading.get(key) ?? loading.set(key, load(modules)).get(key);
}

async function load(modules) {
  const folder = await Deno.makeTempDir({ prefix: "aldis-release-" });
  git("archive", `--output=${folder}/release.tar`, COMMIT);
  await new Deno.Command("tar", { args: ["xf", "release.tar"], cwd: folder }).output();
  const loaded = await Promise.all(modules.map((name) => import(`file://${folder}/${name}.ts`)));
  await Deno.remove(folder, { recursive: true });
  return Object.assign({}, ...loaded);
}
