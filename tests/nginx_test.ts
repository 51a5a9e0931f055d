import { assertEquals } from "@std/assert";
import { defineView, Live } from "../live.ts";
import { csrf, html, respond, Router, Signal, sse } from "../mod.ts";
import { EventReader } from "./support/events.ts";
import { openPage, SECRET, tokenOf } from "./support/live.ts";
import { fetchRaw, freePort, listen } from "./support/net.ts";
import { ROOT, spawn, started } from "./support/process.ts";
import { findProgram } from "./support/programs.ts";
import { becomes } from "./support/wait.ts";

async function startNginx(upstream) {
  const [folder, port] = [await Deno.makeTempDir(), freePort()];
  const site = (await Deno.readTextFile(new URL("examples/nginx.conf", ROOT)))
    .replace(":8000", `:${upstream}`).replace("listen 80", `listen 127.0.0.1:${port}`);
  const paths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((name) =>
    `${name}_temp_path ${name};`
  );
  await Deno.writeTextFile(
    `${folder}/nginx.conf`,
    `daemon off; master_process off; pid pid; events {} http { access_log off; ${
      paths.join(" ")
    }\n${site} }`,
  );
  const nginx = spawn(findProgram("nginx"), ["-p", folder, "-c", "nginx.conf", "-e", "stderr"]);
  await started(nginx, () => fetchRaw(port, "GET /"));
  return {
    origin: `http://127.0.0.1:${port}`,
    [Symbol.asyncDispose]: () =>
      nginx.stop("SIGKILL").then(() => Deno.remove(folder, { recursive: true })),
  };
}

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
