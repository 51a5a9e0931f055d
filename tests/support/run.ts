/**
 * Runs the tests: `deno task test [files and flags for deno test]`. Those that wait or kill are in
 * `tests/faults/`, and run with `--faults`. With `--std` all run on the real `@std` packages from
 * JSR, and otherwise on the adapters in `offline/`. With `--oldest` the core, the brokers and the
 * server side of live views run on the Deno that Deno Deploy documents.
 */

import { existsSync, readdirSync } from "node:fs";
import config from "../../deno.json" with { type: "json" };
import { holdBlock } from "./ports.ts";
import { findProgram, PROGRAMS } from "./programs.ts";
import { hasRelease } from "./released.ts";

const MODES = ["--std", "--oldest", "--faults"];
const [withStd, onOldest, ofFaults] = MODES.map((mode) => Deno.args.includes(mode));
const given = Deno.args.filter((arg) => !MODES.includes(arg));
const namesFiles = given.some((arg) => !arg.startsWith("-") && existsSync(arg));
const isCi = Deno.env.get("CI") === "true";

const OLDEST = "deno@2.5.0";
/** The hub's model takes many turns of the event loop, each of which is slow there. */
const CORE =
  /^(faults\/)?(signal|sse|router|response|request|decode|html|htmx|middleware|serve|live|query|hub(?!\/model)|access|client|presence|runs|broker|cache|redis|postgres|kv|sqlite|transactions|writers\/(?!orm|migr))(?!.*browser).*_test\.ts$/;

async function run(program, args, env = {}) {
  try {
    return (await new Deno.Command(program, { args, env, stdin: "null" }).spawn().status).success;
  } catch (error) {
    console.error(`Cannot run ${program}: ${error.message}`);
    return false;
  }
}

const missingPackages = () =>
  Object.keys(PROGRAMS).filter((name) => !findProgram(name)).map((name) => PROGRAMS[name].debian);

async function installPrograms() {
  if (missingPackages().length === 0 || Deno.uid() !== 0) return;
  await run("apt-get", ["update", "-qq"]);
  // One by one, so that a package that a system lacks does not hold up the others.
  for (const name of missingPackages()) {
    await run("apt-get", ["install", "-y", "-qq", "--no-install-recommends", name], {
      DEBIAN_FRONTEND: "noninteractive",
    });
  }
}

/** `--import-map` replaces the imports of deno.json, so the map repeats them. */
function offlineImports() {
  const imports = {
    "@std/assert": import.meta.resolve("./offline/assert.ts"),
    "@std/testing/mock": import.meta.resolve("./offline/mock.ts"),
    "@std/testing/time": import.meta.resolve("./offline/time.ts"),
  };
  for (const [name, target] of Object.entries(config.imports)) {
    if (!target.startsWith("npm:")) continue;
    imports[name] = target;
    imports[`${name}/`] = `npm:/${target.slice(4)}/`;
  }
  return { imports };
}

function readReport(path) {
  const counts = { passed: 0, failed: 0, skipped: [] };
  let xml = "";
  try {
    xml = Deno.readTextFileSync(path);
  } catch {
    // The run ended before it could write one.
  }
  for (const test of xml.split("<testcase ").slice(1)) {
    if (/<(failure|error)\b/.test(test)) counts.failed++;
    else if (test.includes("<skipped")) counts.skipped.push(/classname="([^"]*)"/.exec(test)[1]);
    else counts.passed++;
  }
  return counts;
}

if (isCi && !hasRelease) {
  console.error("Git cannot find the first release. CI needs a full clone that git may read.");
  Deno.exit(1);
}
await installPrograms();

const scratch = await Deno.makeTempDir({ prefix: "aldis-test-" });
const map = [];
if (!withStd) {
  await Deno.writeTextFile(`${scratch}/imports.json`, JSON.stringify(offlineImports()));
  map.push(`--import-map=${scratch}/imports.json`);
}
const args = [
  "test",
  "-A",
  "--no-check",
  "--parallel",
  "--unstable-kv",
  `--junit-path=${scratch}/report.xml`,
  ...map,
];

// Many suites wait, for a silent link to be noticed or for a server to start.
const DENO_JOBS = Deno.env.get("DENO_JOBS") ?? `${navigator.hardwareConcurrency + 3}`;
const env = { DENO_JOBS, ALDIS_SCRATCH: scratch, ALDIS_PORTS: `${holdBlock().addr.port}` };

async function runOnOldest() {
  const files = given.length > 0
    ? given
    : readdirSync("tests", { recursive: true }).filter((path) => CORE.test(path)).map((path) =>
      `tests/${path}`
    );
  // Sanitizers are on by default there. The current Deno fills the cache for it.
  return await run(Deno.execPath(), [
    "cache",
    "--no-check",
    ...map,
    ...files.filter((file) => file.endsWith(".ts")),
  ]) &&
    await run("npx", ["-y", OLDEST, ...args, "--cached-only", ...files], {
      ...env,
      ALDIS_WITHOUT_BROWSER: "1",
    });
}

function runOnThis() {
  const ignored = ["docs", "README.md", "bench", "examples", ...withStd ? [] : ["tests/std"]];
  if (!withStd && !ofFaults && !namesFiles) ignored.push("tests/faults");
  const files = ofFaults && !namesFiles ? ["tests/faults"] : [];
  const flags = [
    "--doc",
    "--sanitize-ops",
    "--sanitize-resources",
    `--ignore=${ignored}`,
  ];
  // Quick tests, and the type checks that they start, end before V8's last compiler pays for itself.
  const tiers = ofFaults ? {} : { DENO_V8_FLAGS: "--max-opt=2" };
  return run(Deno.execPath(), [...args, ...flags, ...files, ...given], { ...tiers, ...env });
}

const succeeded = await (onOldest ? runOnOldest() : runOnThis());
let { passed, failed, skipped } = readReport(`${scratch}/report.xml`);
await Deno.remove(scratch, { recursive: true });

// Tests that a filter left out, or that a crash cancelled, are reported as skipped too.
if (given.some((arg) => arg.startsWith("--filter"))) skipped = [];
if (!hasRelease) {
  console.log("The first release is not in this clone's history, so nothing ran beside it.");
  skipped = skipped.filter((file) => !file.endsWith("release_test.ts"));
}
if (skipped.length > 0 && missingPackages().length === 0) failed += skipped.length;
else if (skipped.length > 0) {
  console.log(`Skipped ${skipped.length} tests in: ${[...new Set(skipped)].join(", ")}`);
  console.log(`To run them: sudo apt-get install ${missingPackages().join(" ")}`);
  if (isCi) failed += skipped.length;
}
if (!succeeded || passed === 0) failed ||= 1;
console.log(`${passed} passed, ${failed} failed`);
Deno.exit(failed > 0 ? 1 : 0);
