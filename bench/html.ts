/** A page of 1,000 rows, from data to bytes. */

import { compare, expect, inProcess, timeEach } from "./measure.ts";

const rows = Array.from({ length: 1000 }, (_, id) => ({
  id,
  name: id % 10 === 0 ? `Smith & Sons <${id}>` : `Ship number ${id}`,
  kind: id % 2 ? "tanker" : "ferry",
  tons: id * 37,
}));

const [name] = Deno.args;
if (name) {
  const { html: tag } = name === "aldis"
    ? await import("../html.ts")
    : await import("npm:hono@5.0.3/html");
  const row = ({ id, name, kind, tons }: typeof rows[0]) =>
    tag`<tr class="${kind}"><td><a href="/ships/${id}">${name}</a></td><td>${tons}</td></tr>`;
  const render = () => new TextEncoder().encode(String(tag`<table>${rows.map(row)}</table>`));
  const expected =
    '<table><tr class="ferry"><td><a href="/ships/0">Smith &amp; Sons &lt;0&gt;</a></td><td>0</td></tr>';
  const page = new TextDecoder().decode(render());
  expect(page.startsWith(expected) && page.split("<tr ").length === 1001, "the page");
  console.log(await timeEach(3000, render) / 1000);
} else {await compare("A page of 1,000 rows", "µs", ["aldis", "hono"], (name) =>
    inProcess(import.meta.url, [name]));}
