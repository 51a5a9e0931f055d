/** A page in Chromium with one live view, which a test defines anew for each case. */

import "htmx.org/package.json" with { type: "json" };
import "htmx2/package.json" with { type: "json" };
import "htmx-ext-sse/package.json" with { type: "json" };
import { defineView, Live } from "../../live.ts";
import { html as h, respond, Router, Signal, sse } from "../../mod.ts";
import { SECRET } from "./live.ts";
import { listen, relay } from "./net.ts";
import { becomes, eventually } from "./wait.ts";

const HTMX = {
  2: ["htmx2/dist/htmx.js", "htmx-ext-sse/dist/sse.js"],
  4: ["htmx.org/dist/htmx.js", "htmx.org/dist/ext/hx-sse.js"],
};

/**
 * `show(definition)` loads a view whose state is an object. `change(fields)` sets some of them from
 * the server, and waits until the page shows that.
 */
export async function livePage(open) {
  const [changes, rooms] = [new Signal(), new Signal()];
  const errors = [];
  let live, sockets, view, setting;
  let turn = 0;
  const app = new Router()
    .get("/live/*rest", (request) => sockets.handle(request))
    .get(
      "/htmx/:version/:n",
      (_, { params }) => respond.file(import.meta.resolve(HTMX[params.version][params.n])),
    )
    .get("/rooms/:id", (request, { params }) =>
      sse(request, rooms.topic(params.id), {
        event: (data) => data === "end" ? data : undefined,
      }))
    .get("/favicon.ico", () => respond.empty())
    .get("/other", () => respond.text("other"))
    .get("/", async ({ url }) => {
      const { tag, htmx, around = (view) => view } = setting;
      const scripts = htmx && [0, 1].map((n) => h`<script src="/htmx/${htmx}/${n}"></script>`);
      return respond.html(
        h`<!DOCTYPE html>${scripts}${live.script()}${
          around(await live.embed(view, undefined, { tag, url }))
        }`,
      );
    });
  let server = listen(app);
  const network = relay(() => server.addr.port);
  const page = await open(undefined, (page) =>
    page.addInitScript(() => {
      globalThis.told = [];
      for (const type of ["live:lost", "live:error"]) {
        addEventListener(type, ({ detail }) => told.push([type, detail.name]));
      }
    }));
  const all = (selector) => page.locator(selector).count();

  const test = {
    page,
    network,
    rooms,
    errors,
    told: () => page.evaluate(() => told),
    isIn: (status) =>
      eventually(async () => await all(`[live-view]:not([live-status=${status}])`) === 0),
    /** Waits until the page is connected and nothing is pending. */
    quiet: () =>
      eventually(async () =>
        await all("[live-pending], [live-view]:not([live-status=connected])") === 0
      ),
    async show({ state = {}, render, ...definition }, given = {}) {
      view = defineView({
        name: "test",
        mount: () => ({ ...state, turn }),
        follow: (on) => on(changes, (state, change) => ({ ...state, ...change })),
        render: (state) => h`${render(state)}<desc id="turn">${state.turn}</desc>`,
        ...definition,
      });
      live = new Live({
        views: [view],
        secret: SECRET,
        onError: (error) => errors.push(error.message),
      });
      sockets = new Router().mount(live.path, live.router);
      [setting, errors.length] = [given, 0];
      await page.goto(network.origin + (given.path ?? ""));
      await test.quiet();
    },
    async change(fields) {
      await changes.send({ ...fields, turn: ++turn });
      await becomes(() => page.textContent("#turn"), `${turn}`);
    },
    async restart() {
      await server.shutdown();
      await test.isIn("disconnected");
      server = listen(app);
      await test.quiet();
    },
    async [Symbol.asyncDispose]() {
      await page.close();
      await network[Symbol.asyncDispose]();
      await server.shutdown();
    },
  };
  return test;
}
