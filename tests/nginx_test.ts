import { assertEquals } from "@std/assert";
import { defineView, Live } from "../live.ts";
import { csrf, html, respond, Router, Signal, sse } from "../mod.ts";
import { EventReader } from "./support/events.ts";
import { openPage, SECRET, tokenOf } from "./support/live.ts";
import { listen } from "./support/net.ts";
import { startNginx } from "./support/nginx.ts";
import { findProgram } from "./support/programs.ts";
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
