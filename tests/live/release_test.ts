import * as live from "../../live.ts";
import { kvBroker } from "../../kv.ts";
import * as core from "../../mod.ts";
import { openPage, SECRET, tokenOf } from "../support/live.ts";
import { hasRelease, loadRelease } from "../support/released.ts";

function instanceOf({ defineView, html, kvBroker, Live, Router, serve, Signal }, kv) {
  const signal = new Signal({ name: "count", broker: kvBroker(kv) });
  const view = defineView({
    name: "counter",
    mount: () => 0,
    follow: (on) => on(signal, (count, n) => count + n),
    render: (count) => html`${count}`,
  });
  const views = new Live({ views: [view], secret: SECRET });
  const app = new Router().mount(views.path, views.router);
  const server = serve(app, { hostname: "127.0.0.1", port: 0, onListen() {} });
  const embed = async () => tokenOf(await views.embed(view));
  return Object.assign(server, { signal, embed, origin: `http://127.0.0.1:${server.addr.port}` });
}

Deno.test(
  "a view's token passes between the first release and this one",
  { ignore: !hasRelease },
  async () => {
    using kv = await Deno.openKv(":memory:");
    await using old = instanceOf(await loadRelease(), kv);
    await using current = instanceOf({ ...core, ...live, kvBroker }, kv);
    for (const [from, to] of [[old, current], [current, old]]) {
      await from.signal.send(100);
      const token = await from.embed();
      await from.signal.send(1);
      await to.signal.send(2);
      await using page = await openPage(to.origin);
      await (await page.join("counter", token)).shows("3");
    }
  },
);
