/** The releases, from this repository's history, to run beside today's code. */

import { spawnSync } from "node:child_process";
import { ROOT } from "./process.ts";

export const RELEASES = { first: "a3ec9bd", second: "34f9d0b" };
const git = (...args) => spawnSync("git", args, { cwd: ROOT }).status === 0;

/** False in a shallow clone. */
export const hasRelease = git("cat-file", "-e", `${RELEASES.first}^{commit}`);

const loading = new Map();

/** What those of a release's modules export. */
export function loadRelease(
  modules = ["mod", "live", "redis", "postgres", "kv"],
  commit = RELEASES.first,
) {
  const key = `${commit} ${modules}`;
  return loading.get(key) ?? loading.set(key, load(modules, commit)).get(key);
}

async function load(modules, commit) {
  const folder = await Deno.makeTempDir({ prefix: "aldis-release-" });
  git("archive", `--output=${folder}/release.tar`, commit);
  await new Deno.Command("tar", { args: ["xf", "release.tar"], cwd: folder }).output();
  const loaded = await Promise.all(modules.map((name) => import(`file://${folder}/${name}.ts`)));
  await Deno.remove(folder, { recursive: true });
  return Object.assign({}, ...loaded);
}
