import { kvBroker } from "../../kv.ts";
import { defineView, Live } from "../../live.ts";
import { html as h, Router, Signal } from "../../mod.ts";
import { openPage, SECRET, tokenOf } from "../support/live.ts";
import { listen } from "../support/net.ts";
import { range } from "../support/property.ts";
import { ModelStore } from "../support/stores/model.ts";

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

Deno.test("a view on a quiet topic keeps its state, however much goes to others", async () => {
  const store = new ModelStore({ slack: 0 });
  const local = new Signal({ history: 100 });
  for (
    const open of [
      () => local,
      () => new Signal({ name: "a", broker: store.connect(), history: 100 }),
    ]
  ) {
    const instance = () => {
      const signal = open();
      const view = defineView({
        name: "draft",
        mount: () => ({ text: "empty" }),
        events: { type: () => ({ text: "typed" }) },
        follow: (on) => on(signal.topic("quiet"), ({ text }, more) => ({ text: text + more })),
        render: ({ text }) => h`${text}`,
      });
      const live = new Live({ views: [view], secret: SECRET });
      return Object.assign(listen(new Router().mount(live.path, live.router)), {
        signal,
        view,
        live,
      });
    };
    await using first = instance();
    await using before = await openPage(first.origin);
    const view = await before.join("draft", tokenOf(await first.live.embed(first.view, {})));
    view.send("type");
    await view.shows("typed");
    // More topics than a signal remembers, so the view's cursor has to keep up.
    const count = open() === local ? 140_000 : 1100;
    await Promise.all(range(count).map((n) => first.signal.topic(`${n}`).send(n)));
    await first.shutdown();
    await Promise.all(range(1100).map((n) => first.signal.topic(`${n}`).send(n)));
    await using second = instance();
    await second.signal.topic("quiet").send("!");
    await using after = await openPage(second.origin);
    await (await after.join("draft", view.token())).shows("typed!");
  }
});

Deno.test("mount meets the state that a loop keeps", async () => {
  const store = new ModelStore();
  for (const signal of [new Signal(), new Signal({ name: "a", broker: store.connect() })]) {
    let total = 0;
    using loop = signal.subscribe();
    (async () => {
      for await (const _ of loop) total++;
    })();
    const view = defineView({
      name: "total",
      mount: () => ({ count: total }),
      follow: (on) => on(signal, ({ count }) => ({ count: count + 1 })),
      render: ({ count }) => h`${count}`,
    });
    const live = new Live({ views: [view], secret: SECRET });
    await using server = listen(new Router().mount(live.path, live.router));
    await range(50).map(() => signal.send()).at(-1);
    const token = tokenOf(await live.embed(view, {}));
    await signal.send();
    await using page = await openPage(server.origin);
    await (await page.join("total", token)).shows("51");
  }
});
