// The example that opens each reference page is whole, and the docs' links lead somewhere.

import { assert, assertEquals } from "@std/assert";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { follow, readPage } from "./support/docs.ts";
import { createProject } from "./support/generated.ts";
import { ROOT } from "./support/process.ts";

const DOCS = new URL("docs/", ROOT);
const PAGES = readdirSync(DOCS).filter((name) => name.endsWith(".md"));

const NOT_CHECKED = [
  // These describe no module.
  "benchmarks.md",
  "comparison.md",
  "development.md",
  "formats.md",
  "promise.md",
  "upgrading.md",
  // Tests run these.
  "guide.md",
  "testing.md",
  // This imports from JSR.
  "std.md",
  // This imports generated code.
  "openapi.md",
];

const read = (url) => readFileSync(url, "utf8");

Deno.test("each reference page opens with an example that type-checks", async () => {
  await using project = await createProject();
  for (const page of PAGES.filter((name) => !NOT_CHECKED.includes(name))) {
    const [opening] = read(new URL(page, DOCS)).split(/^## /m);
    const blocks = [...opening.matchAll(/```ts\n([^]*?)```/g)];
    assert(blocks.length > 0, `${page} has no example above its first section`);
    for (const [index, [, code]] of blocks.entries()) {
      const file = /^\/\/ (\S+\.ts)\n/.exec(code)?.[1] ?? `example_${index}.ts`;
      await project.write(`pages/${page.replace(".md", "")}/${file}`, code);
    }
  }
  assertEquals(await project.deno("check", "--unstable-kv", "pages"), "");
});

Deno.test("the tests on the page on testing pass", async () => {
  await using project = await createProject();
  await follow(await readPage("testing"), project);
  assertEquals(await project.deno("test", "-A"), "");
});

Deno.test("every link in the docs leads to a file, and to a heading if it names one", () => {
  const prose = (url) => read(url).replace(/```[^]*?```/g, "");
  const anchors = (url) =>
    [...prose(url).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      `#${title.toLowerCase().replace(/[^\w -]/g, "").replaceAll(" ", "-")}`
    );
  const broken = [];
  for (const page of ["../README.md", ...PAGES]) {
    const from = new URL(page, DOCS);
    for (const [, link] of prose(from).matchAll(/\]\((?!https?:)([^)\s]+)\)/g)) {
      const to = new URL(link, from);
      if (!existsSync(to) || to.hash && !anchors(to).includes(to.hash)) {
        broken.push(`${page}: ${link}`);
      }
    }
  }
  assertEquals(broken, []);
});
