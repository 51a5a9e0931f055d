// A page of the first release is still open, with its script, when this release takes over.

import { assertEquals } from "@std/assert";
import * as live from "../../live.ts";
import * as core from "../../mod.ts";
import { browserTest } from "../support/browser.ts";
import { SECRET } from "../support/live.ts";
import { relay } from "../support/net.ts";
import { hasRelease, loadRelease } from "../support/released.ts";
import { becomes } from "../support/wait.ts";

function instanceOf({ defineView, html, Live, respond, Router, serve }, more = () => "") {
  const view = defineView({
    name: "counter",
    mount: () => ({ count: 0, note: "" }),
    events: {
      add: (state) => ({ ...state, count: state.count + 1 }),
      note: (state, { value }) => ({ ...state, note: value }),
    },
    render: ({ count, note }) =>
      html`
        <button live-click="add">${count}</button><input live-input="note"
          value="${note}"><p>${note}</p>${more(count)}
      `,
  });
  const views = new Live({ views: [view], secret: SECRET });
  const app = new Router().mount(views.path, views.router)
    .get("/", async () => respond.html(html`${await views.embed(view)}${views.script()}`));
  return serve(app, { hostname: "127.0.0.1", port: 0, onListen() {} });
}

if (hasRelease) {
  browserTest(
    "an open page of the first release goes on, and reloads once for a child",
    async (open) => {
      const inner = live.defineView({
        name: "inner",
        mount: () => 0,
        render: () => core.html`<i>Inner</i>`,
      });
      await using old = instanceOf(await loadRelease());
      await using current = instanceOf(
        { ...core, ...live },
        (count) => count !== 0 && count % 3 === 0 && live.child(inner, undefined, { key: "1" }),
      );
      let server = old;
      await using network = relay(() => server.addr.port);
      let loads = 0;
      const page = await open(network.origin, (page) => page.on("load", () => loads++));
      const add = async (count) => {
        await page.click("[live-status=connected] button");
        await becomes(() => page.textContent("button"), `${count}`);
      };

      await add(1);
      server = current;
      await old.shutdown();
      await page.fill("input", "typed");
      await add(2);
      assertEquals([await page.textContent("p"), loads], ["typed", 1]);

      await page.click("button");
      await becomes(() => loads, 2);
      for (const count of [1, 2, 3]) await add(count);
      assertEquals([await page.textContent("i"), loads], ["Inner", 2]);
    },
  );
}
