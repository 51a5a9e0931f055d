import { assert, assertEquals, assertGreater, assertLess, assertStringIncludes } from "@std/assert";
import config from "../deno.json" with { type: "json" };
import { EventReader } from "./support/events.ts";
import { createProject } from "./support/generated.ts";
import { fetchRaw } from "./support/net.ts";
import { ROOT, spawn, startApp } from "./support/process.ts";
import { becomes } from "./support/wait.ts";

const README = await Deno.readTextFile(new URL("README.md", ROOT));
const blockOf = (language, index = 0) =>
  [...README.matchAll(new RegExp(`\`\`\`${language}\n([^]*?)\`\`\``, "g"))][index][1];

async function run(program, args, cwd) {
  const process = spawn(program, args, { cwd, env: { NO_COLOR: "1" } });
  assert((await process.exited).success, process.output);
  return process.output;
}

const LIVE_SCRIPT = `import { Live } from "@aldis/aldis/live";
  const { router } = new Live({ views: [], secret: crypto.randomUUID() });
  console.log(await (await router.handle(new Request("http://localhost/client.js"))).text());`;

/** Runs the README's program in `folder`, and the parts that need more than the core. */
async function worksIn(folder, cli) {
  await Deno.writeTextFile(`${folder}/main.ts`, blockOf("ts"));
  await Deno.writeTextFile(`${folder}/query.ts`, blockOf("ts", 1));
  await Deno.writeTextFile(`${folder}/script.ts`, LIVE_SCRIPT);
  await run(Deno.execPath(), ["check", "main.ts", "query.ts", "script.ts"], folder);
  await using app = await startApp("main.ts", {
    cwd: folder,
    flags: ["--allow-net", "--allow-env=PORT"],
  });
  await using client = new EventReader(await fetch(`${app.origin}/listen`));
  await fetchRaw(app.port, "GET /say/hello");
  await becomes(() => client.events.map(({ event, data }) => [event, data]), [["say", "hello"]]);
  await using withQuery = await startApp("query.ts", {
    cwd: folder,
    flags: ["--allow-net", "--allow-read", "--allow-env=PORT"],
  });
  await fetchRaw(withQuery.port, "GET /say/hello");
  assertStringIncludes((await fetchRaw(withQuery.port, "GET /")).body, "<p>hello</p></div><script");
  assertStringIncludes(
    await run(Deno.execPath(), ["run", "--allow-read", "script.ts"], folder),
    "var Idiomorph",
  );
  assertStringIncludes(
    await run(Deno.execPath(), ["run", "-A", cli, "--help"], folder),
    "migrate up",
  );
}

Deno.test("the README's program runs from a linked clone", async () => {
  await using project = await createProject({ "app/deno.json": blockOf("json") });
  await run("git", ["clone", "--quiet", ROOT.href, "aldis"], project.folder);
  await worksIn(`${project.folder}/app`, "@aldis/aldis/cli");
});

Deno.test("the README's program runs from the packed tarball", async () => {
  await using project = await createProject({ "package.json": {} });
  await Deno.remove(`${project.folder}/deno.json`);
  await run(
    Deno.execPath(),
    ["pack", "--allow-dirty", "--output", `${project.folder}/aldis.tgz`],
    ROOT,
  );
  const packed = await run("tar", ["tzf", "aldis.tgz"], project.folder);
  assertEquals(new Set(packed.match(/(?<=^package\/)[^/\n]+(?=\/)/gm)), new Set(["internal"]));
  await run("npm", ["install", "./aldis.tgz"], project.folder);
  await worksIn(project.folder, "npm:@aldis/aldis/cli");

  // `deno pack` warns of modules without types. No public type may lead to one of those.
  const installed = `file://${project.folder}/node_modules/@aldis/aldis/`;
  const typings = packed.match(/(?<=^package\/).*\.d\.ts$/gm).map((path) => installed + path);
  for (const file of Object.values(config.exports)) {
    assert(typings.includes(new URL(file.replace(/ts$/, "d.ts"), installed).href), file);
  }
  for (const url of typings) {
    const text = await Deno.readTextFile(new URL(url));
    for (const [, path] of text.matchAll(/(?:from |import\()"(\.[^"]+)\.js"/g)) {
      assert(typings.includes(new URL(`${path}.d.ts`, url).href), `${url} needs ${path}`);
    }
  }
});

Deno.test("a page's bundle has under 4 KiB for listen and 6 for connect, and no server code", async () => {
  const url = (name) => new URL(name, ROOT).href;
  for (const [name, most] of [["listen", 4096], ["connect", 6144]]) {
    await using project = await createProject({
      "page.ts": `import type {} from "${url("hub.ts")}";
        export { ${name} } from "${url("client.ts")}";`,
    });
    const args = ["bundle", "--quiet", "--minify", "--platform=browser", "page.ts"];
    const script = await run(Deno.execPath(), args, project.folder);
    assertEquals(script.match(/Deno|cache-control|Idiomorph|allowfullscreen/g), null);
    const packed = await new Response(
      new Blob([script]).stream().pipeThrough(new CompressionStream("gzip")),
    ).bytes();
    assertGreater(packed.length, 1000);
    assertLess(packed.length, most);
  }
});
