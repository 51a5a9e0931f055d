import { assertEquals } from "@std/assert";
import { defineView, Live } from "../live.ts";
import { csrf, html, respond, Router, Signal, sse } from "../mod.ts";
import { EventReader } from "./support/events.ts";
import { openPage, SECRET, tokenOf } from "./support/live.ts";
import { listen } from "./support/net.ts";
import { startNginx } from "./support/nginx.ts";
import { findProgram } from "./support/programs.ts";
import { range } from "./support/property.ts";
import { ModelStore } from "./support/stores/model.ts";
import { becomes } from "./support/wait.ts";

Deno.test("streams, sockets and forms work behind the example's nginx", {
  ignore: !findProgram("nginx"),
}, async () => {
  const said = new Signal();
  const view = defineView({
    name: "last",
    mount: () => "",
    follow: (on) => on(said, (_, text) => text),
    render: (text) => html`${text}`,
  });
  const live = new Live({ views: [view], secret: SECRET });
  const app = new Router()
    .use(csrf())
    .get("/listen", (request) => sse(request, said))
    .post("/say/:text", (_, { params }) => said.send(params.text).then(() => respond.empty()))
    .mount(live.path, live.router);
  await using server = listen(app);
  await using proxy = await startNginx(server.addr.port);
  const say = async (text) =>
    (await fetch(`${proxy.origin}/say/${text}`, {
      method: "POST",
      headers: { origin: proxy.origin },
    })).status;

  await using stream = new EventReader(await fetch(`${proxy.origin}/listen`));
  await using page = await openPage(proxy.origin);
  const joined = await page.join("last", tokenOf(await live.embed(view)));
  assertEquals([await say("one"), await say("two")], [204, 204]);
  await becomes(() => stream.data(), ["one", "two"]);
  await joined.shows("two");
  await using resumed = new EventReader(
    await fetch(`${proxy.origin}/listen`, { headers: { "last-event-id": stream.events[0].id } }),
  );
  await becomes(() => resumed.data(), ["two"]);
});

Deno.test("a merge of 400 topics resumes behind the example's nginx", {
  ignore: !findProgram("nginx"),
}, async () => {
  const said = new Signal({ name: "said", broker: new ModelStore().connect() });
  const merge = Signal.merge(Object.fromEntries(range(400).map((n) => [n, said.topic(`${n}`)])));
  const data = ({ from }) => from;
  await using server = listen(new Router().get("/all", (request) => sse(request, merge, { data })));
  await using proxy = await startNginx(server.addr.port);
  const after = async (id) =>
    new EventReader(await fetch(`${proxy.origin}/all`, { headers: { "last-event-id": id } }));

  const cursor = await merge.cursor();
  for (const topics of [["399"], ["1", "2", "3"], ["0"]]) await said.topic(...topics).send();
  await using first = await after(cursor);
  await becomes(() => first.data(), ["399", "1", "2", "3", "0"]);
  await using resumed = await after(first.events[1].id);
  await becomes(() => resumed.data(), ["2", "3", "0"]);
});
