/** Live views: events a second, bytes for each patch, and memory for each idle view. */

import { defineView, Live } from "../live.ts";
import { html, respond, Router, serve } from "../mod.ts";
import { openPage, SECRET, tokenOf } from "../tests/support/live.ts";
import { compare, expect } from "./measure.ts";
import { startServer, usage } from "./server.ts";

const counter = defineView({
  name: "counter",
  mount: () => 0,
  events: { add: (count) => count + 1 },
  render: (count) => html`<button live-click="add">${count}</button>`,
});

const list = defineView({
  name: "list",
  mount: () => Array.from({ length: 1000 }, (_, id) => ({ id, text: `Row ${id}` })),
  events: {
    change: (rows) => rows.with(500, { id: 500, text: "Changed" }),
    add: (rows) => rows.toSpliced(500, 0, { id: 1000, text: "Added" }),
    remove: (rows) => rows.toSpliced(500, 1),
  },
  render: (rows) =>
    html`<ul>${rows.map(({ id, text }) => html`<li id="row-${id}">${text}</li>`)}</ul>`,
});

async function join(origin: string, name: string) {
  const page = await openPage(origin);
  return {
    page,
    view: await page.join(name, tokenOf(await (await fetch(`${origin}/${name}`)).text())),
  };
}

async function eventsEachSecond(): Promise<number> {
  await using server = await startServer(import.meta.url, ["serve"]);
  const pages = await Promise.all(Array.from({ length: 50 }, () => join(server.origin, "counter")));
  const start = performance.now();
  await Promise.all(pages.map(({ page, view }) =>
    new Promise<void>((resolve) => {
      let count = 0;
      page.socket.onmessage = ({ data }) => {
        if (!data.startsWith('["patch"')) return;
        expect(data.includes(`"${++count}"`), "the count");
        if (count < 1000) view.send("add");
        else resolve();
      };
      view.send("add");
    })
  ));
  return 50_000 / (performance.now() - start) * 1000;
}

async function bytesEachIdleView(kind: string): Promise<number> {
  await using server = await startServer(import.meta.url, ["serve"]);
  const before = await server.usage();
  const open = () =>
    kind === "view" ? join(server.origin, "counter") : openPage(`${server.origin}/bare`);
  for (let i = 0; i < 50; i++) await Promise.all(Array.from({ length: 100 }, open));
  return ((await server.usage()).rss - before.rss) / 5000;
}

if (Deno.args[0] === "serve") {
  const live = new Live({ views: [counter, list], secret: SECRET, limits: { eventRate: 1e6 } });
  const app = new Router()
    .mount(live.path, live.router)
    .get("/bare/live/socket", (request) => Deno.upgradeWebSocket(request).response)
    .get("/usage", usage)
    .get("/counter", async () => respond.html(await live.embed(counter)))
    .get("/list", async () => respond.html(await live.embed(list)));
  serve(app, { hostname: "127.0.0.1" });
} else {
  await compare(
    "Events from 50 pages, each waiting for its patch",
    "/s",
    ["counter"],
    eventsEachSecond,
  );
  await compare(
    "Resident memory for each of 5,000 idle sockets",
    "bytes",
    ["bare socket", "view"],
    bytesEachIdleView,
  );

  await using server = await startServer(import.meta.url, ["serve"]);
  console.log("\nBytes of a patch");
  for (
    const [name, event] of [["counter", "add"], ["list", "change"], ["list", "add"], [
      "list",
      "remove",
    ]]
  ) {
    const { view } = await join(server.origin, name);
    view.send(event);
    while (view.frames("patch").length < 2) await new Promise((resolve) => setTimeout(resolve, 5));
    console.log(`  ${`${name} ${event}`.padEnd(14)}${view.frames("patch")[1].size}`);
  }
}
