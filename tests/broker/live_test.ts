import { kvBroker } from "../../kv.ts";
import { defineView, Live } from "../../live.ts";
import { html as h, Router, Signal } from "../../mod.ts";
import { openPage, SECRET, tokenOf } from "../support/live.ts";
import { listen } from "../support/net.ts";

Deno.test("a view whose broker has lost its messages is mounted again", async () => {
  let mounts = 0;
  const instanceOn = (kv) => {
    const signal = new Signal({ broker: kvBroker(kv), name: "count" });
    const view = defineView({
      name: "counter",
      mount: () => ({ mount: ++mounts }),
      follow: (on) => on(signal, () => {}),
      render: ({ mount }) => h`mount ${mount}`,
    });
    return { signal, view, live: new Live({ views: [view], secret: SECRET }) };
  };
  using kept = await Deno.openKv(":memory:");
  using emptied = await Deno.openKv(":memory:");
  const [before, after] = [kept, emptied].map(instanceOn);
  await before.signal.send(1);
  const token = tokenOf(await before.live.embed(before.view, {}));
  await using server = listen(new Router().mount(after.live.path, after.live.router));
  await using page = await openPage(server.origin);
  await (await page.join("counter", token)).shows("mount 2");
});
