// The rules of docs/development.md, checked on the import graph as Deno resolves it.

import { assert, assertEquals, assertLess } from "@std/assert";
import { readdirSync } from "node:fs";
import config from "../deno.json" with { type: "json" };
import { ROOT } from "./support/process.ts";

/** From the ground up. A name stands for a public module and for its folder in `internal/`. */
const FLOORS = [
  ["base"],
  ["signal", "html", "decode", "broker"],
  ["router", "response", "request", "sse", "htmx", "middleware", "serve", "http"],
  [
    "query",
    "hub",
    "live",
    "claim",
    "client",
    "htmx_script",
    "runs",
    "presence",
    "cache",
    "schema",
    "migrate",
    "openapi",
    "browser",
    "database",
  ],
  ["redis", "postgres", "kv", "sqlite"],
  ["mod", "cli"],
];

const isSource = (name) => name.endsWith(".ts");
const modules = readdirSync(ROOT).filter(isSource);
const parts = readdirSync(new URL("internal", ROOT), { recursive: true }).filter(isSource)
  .map((path) => `internal/${path}`);

const entries = [...modules, ...parts.filter((path) => path.includes("/browser/entries/"))];

const roomOf = (file) => /^(?:internal\/)?(\w+)/.exec(file)[1];
const floorOf = (file) => FLOORS.findIndex((names) => names.includes(roomOf(file)));

/** What each file imports, types and `import()` included: files of ours, and other specifiers. */
function readGraph() {
  const entry = entries.map((name) => `import "${ROOT}${name}";`).join("");
  const { stdout } = new Deno.Command(Deno.execPath(), {
    args: ["info", "--json", `data:text/typescript,${encodeURIComponent(entry)}`],
    cwd: ROOT,
  }).outputSync();
  const local = (url) => url.replace(ROOT.href, "");
  return new Map(
    JSON.parse(new TextDecoder().decode(stdout)).modules
      .filter(({ specifier }) => specifier.startsWith(ROOT.href))
      .map(({ specifier, dependencies = [] }) => [
        local(specifier),
        dependencies.map(({ code, type }) => local((code ?? type).specifier)),
      ]),
  );
}

const graph = readGraph();
const imports = [...graph].flatMap(([file, targets]) => targets.map((target) => [file, target]));
const ownImports = imports.filter(([, target]) => graph.has(target));

function reachedFrom(...files) {
  const reached = new Set(files);
  for (const file of reached) graph.get(file)?.forEach((target) => reached.add(target));
  return [...reached];
}

Deno.test("the root holds the exported modules, and every part is used and has a floor", () => {
  assertEquals(Object.values(config.exports).sort(), modules.map((name) => `./${name}`).sort());
  assertEquals([...graph.keys()].sort(), [...modules, ...parts].sort());
  assertEquals([...graph.keys()].filter((file) => floorOf(file) < 0), []);
  assertLess(readdirSync(ROOT).length - modules.length, 15);
});

Deno.test("no import points up a floor", () => {
  assertEquals(ownImports.filter(([file, target]) => floorOf(target) > floorOf(file)), []);
});

function assertNoCircle(pairs) {
  const targets = Map.groupBy(pairs, ([from]) => from);
  const cleared = new Set();
  function visit(name, path) {
    assert(!path.includes(name), `A circle: ${[...path, name].join(" → ")}`);
    if (cleared.has(name)) return;
    for (const [, target] of targets.get(name) ?? []) visit(target, [...path, name]);
    cleared.add(name);
  }
  for (const name of targets.keys()) visit(name, []);
}

Deno.test("neither files nor folders form a circle", () => {
  assertNoCircle(ownImports);
  const betweenParts = ownImports.filter((pair) => pair.every((file) => parts.includes(file)));
  assertNoCircle(betweenParts.map((pair) => pair.map(roomOf)).filter(([from, to]) => from !== to));
});

Deno.test("the core has no dependency, and nothing imports from JSR", () => {
  assertEquals(reachedFrom("mod.ts").filter((file) => !graph.has(file) || floorOf(file) > 2), [
    "mod.ts",
  ]);
  assertEquals(imports.filter(([, to]) => !graph.has(to) && !/^(node|npm):/.test(to)), []);
});

Deno.test("only the command line loads the OpenAPI generator", () => {
  const others = reachedFrom(...modules.filter((name) => name !== "cli.ts"));
  assertEquals(others.filter((file) => file.includes("/generator/")), []);
});

Deno.test("the browser's code imports nothing of the server's", () => {
  const reached = reachedFrom(...parts.filter((file) => roomOf(file) === "browser"))
    .filter((file) => graph.has(file));
  assertEquals(reached.filter((file) => roomOf(file) !== "browser" && floorOf(file) > 1), []);
});
