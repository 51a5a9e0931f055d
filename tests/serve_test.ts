import { assert, assertEquals, assertStringIncludes, assertThrows } from "@std/assert";
import { stub } from "@std/testing/mock";
import { respond, Router, serve, Signal, sse } from "../mod.ts";
import { EventReader } from "./support/events.ts";
import { fetchRaw, listen } from "./support/net.ts";
import { reservePort } from "./support/ports.ts";
import { spawn, startApp, started } from "./support/process.ts";
import { delay, eventually } from "./support/wait.ts";

/** Deno 2.5 does not close a socket that the application upgraded itself. */
const CLOSES_SOCKETS = !Deno.version.deno.startsWith("2.5.");

async function openSocket(origin) {
  const socket = new WebSocket(`${origin.replace("http", "ws")}/socket`);
  await new Promise((resolve) => socket.onopen = resolve);
  const closed = new Promise((resolve) => socket.onclose = resolve);
  return async function expectClosed() {
    if (!CLOSES_SOCKETS && socket.readyState === WebSocket.OPEN) socket.close();
    const { code } = await closed;
    if (CLOSES_SOCKETS) assertEquals(code, 1001);
  };
}

Deno.test("handlers get the context and the connection", async () => {
  const app = new Router().get(
    "/",
    (_, { context, info }) => respond.json([context, info.remoteAddr.hostname]),
  );
  await using server = listen(app, { context: "shared" });
  assertEquals(await (await fetch(server.origin)).json(), ["shared", "127.0.0.1"]);
});

Deno.test("stopping closes an idle stream and an idle socket without using the grace", async () => {
  const signal = new Signal();
  const app = new Router()
    .get("/listen", (request) => sse(request, signal))
    .get("/copied", (request) => sse(new Request(request), signal))
    .get("/socket", (request) => Deno.upgradeWebSocket(request).response);
  const server = listen(app, { grace: 3_600_000 });
  await using other = listen(app);
  const urls = [`${server.origin}/listen`, `${server.origin}/copied`, `${other.origin}/listen`];
  const [own, copied, elsewhere] = await Promise.all(
    urls.map(async (url) => new EventReader(await fetch(url))),
  );
  const expectClosed = await openSocket(server.origin);
  signal.send("last words");
  await server.shutdown();
  await Promise.all([own.finished, copied.finished, server.shutdown()]);
  await expectClosed();
  assertEquals(await own.data(), ["last words"]);
  assert(!elsewhere.ended);
  await elsewhere[Symbol.asyncDispose]();
});

Deno.test("a stream that opens while the server stops is ended too", async () => {
  const abort = new AbortController();
  const app = new Router().get("/", async (request) => {
    abort.abort();
    await delay(10);
    return sse(request, new Signal());
  });
  const server = listen(app, { signal: abort.signal, grace: 3_600_000 });
  assertStringIncludes(await (await fetch(server.origin)).text(), "id: ");
  await server.finished;
});

for (const signal of ["SIGINT", "SIGTERM"]) {
  Deno.test(`${signal} ends streams and sockets, lets requests finish, and exits`, async () => {
    await using app = await startApp("tests/fixtures/stoppable.ts");
    const stream = new EventReader(await fetch(`${app.origin}/listen`));
    const expectClosed = await openSocket(app.origin);
    const slow = fetch(`${app.origin}/wait/300`).then((response) => response.text());
    const endless = fetch(`${app.origin}/wait/3600000`).catch(() => "cut");
    await eventually(() => app.output.match(/waiting/g)?.length === 2);
    assertEquals((await app.stop(signal)).code, 0);
    await stream.finished;
    await expectClosed();
    assertEquals([await slow, await endless], ["finished", "cut"]);
    assertStringIncludes(app.output, "cleaned up");
  });
}

Deno.test("PORT is checked, and is not read without permission", async () => {
  for (const text of ["80a", "-1", "70000"]) {
    using _ = stub(Deno.env, "get", () => text);
    assertThrows(() => serve(new Router()), RangeError, `PORT must be a number up to 65535`);
  }
  const port = reservePort();
  await using spaced = await startApp("tests/fixtures/stoppable.ts", {
    env: { PORT: ` ${port}\r` },
  });
  assertStringIncludes(spaced.output, `:${port}`);

  // Allowed only another port, it must fail on 8000 without asking for anything.
  const args = ["run", `--allow-net=127.0.0.1:${port}`, "tests/fixtures/stoppable.ts"];
  await using denied = spawn(Deno.execPath(), args, { env: { PORT: `${port}` } });
  await denied.exited;
  assertStringIncludes(denied.output, "127.0.0.1:8000");
});

Deno.test("a router works under plain Deno.serve and under deno serve", async () => {
  const { default: app } = await import("./fixtures/default_export.ts");
  await using plain = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, app.fetch);
  const port = reservePort();
  const args = ["serve", "--host=127.0.0.1", `--port=${port}`, "tests/fixtures/default_export.ts"];
  await using child = spawn(Deno.execPath(), args);
  await started(child, () => child.output.includes("Listening on"));
  for (const each of [plain.addr.port, port]) {
    assertEquals((await fetchRaw(each, "GET /hello/Ada")).body, "Hello, Ada");
  }
});

Deno.test("routes match on a Unix socket, and on a vsock's URLs", async () => {
  const folder = await Deno.makeTempDir();
  const app = new Router().get("/a/:b", (_, { params }) => respond.text(params.b)).redirect(
    "/old",
    "/a/new",
  );
  await using _ = Deno.serve({ path: `${folder}/socket`, onListen() {} }, app.fetch);
  const ask = async (target) => {
    const connection = await Deno.connect({ transport: "unix", path: `${folder}/socket` });
    await connection.write(
      new TextEncoder().encode(`GET ${target} HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n`),
    );
    return await new Response(connection.readable).text();
  };
  const targets = ["/a/b?c", "/a/%62", "/x/../a/b", "/a\\b"];
  for (const target of targets) assertEquals((await ask(target)).split("\r\n\r\n")[1], "b");
  assertEquals(/location: (.*)\r/.exec(await ask("/old?q=1"))[1], "/a/new?q=1");
  for (const origin of ["http+vsock://2:8000", "http+unix://%2Frun%2Fa.sock", "https+unix://a"]) {
    for (const target of targets) {
      assertEquals(await (await app.handle(new Request(origin + target))).text(), "b");
    }
  }
  await Deno.remove(folder, { recursive: true });
});
