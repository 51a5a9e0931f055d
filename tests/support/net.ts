/** Servers, raw requests and a faulty network, all on loopback. */

import { serve } from "../../mod.ts";
import { delay } from "./wait.ts";

/** Serves `app` on a free port. The result also has `origin`. */
export function listen(app, options = {}) {
  const server = serve(app, { hostname: "127.0.0.1", port: 0, onListen() {}, ...options });
  return Object.assign(server, { origin: `http://127.0.0.1:${server.addr.port}` });
}

/** Sends a request exactly as written, and returns the open connection. */
export async function sendRaw(port, line, headers = ["Host: localhost"]) {
  const connection = await Deno.connect({ hostname: "127.0.0.1", port });
  const head = [`${line} HTTP/1.1`, ...headers, "Connection: close", "", ""].join("\r\n");
  await connection.write(new TextEncoder().encode(head));
  return connection;
}

export async function fetchRaw(port, line, headers) {
  const text = await new Response((await sendRaw(port, line, headers)).readable).text();
  const [head, ...body] = text.split("\r\n\r\n");
  return { status: Number(head.split(" ")[1]), head, body: body.join("\r\n\r\n") };
}

/**
 * A TCP relay that can be cut or go silent. `target` is a port, or a function that picks one each
 * time. `rate` limits the bytes a second of each connection, in each direction.
 */
export function relay(target, { rate } = {}) {
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const open = new Set();
  const pipes = new Set();
  const silent = new WeakSet();
  const traffic = { connections: 0, sent: 0, received: 0 };
  let online = true;

  const drop = (connection) => {
    try {
      if (open.delete(connection)) connection.close();
    } catch {
      // The end of its stream has closed it.
    }
  };
  async function pass(from, to, direction) {
    const buffer = new Uint8Array(65_536);
    for (let count; (count = await from.read(buffer)) !== null;) {
      if (rate) await delay(1000 * count / rate);
      if (silent.has(from)) continue;
      traffic[direction] += count;
      for (let at = 0; at < count;) at += await to.write(buffer.subarray(at, count));
    }
  }
  async function connect(near) {
    let far;
    try {
      if (!online) return;
      const port = typeof target === "function" ? target() : target;
      open.add(far = await Deno.connect({ hostname: "127.0.0.1", port }));
      for (const end of [near, far]) end.setNoDelay();
      const both = [pass(near, far, "sent"), pass(far, near, "received")];
      // On a silent link, one end does not learn that the other has closed.
      await Promise.race(both).catch(() => {});
      if (silent.has(near)) await Promise.allSettled(both);
      [near, far].forEach(drop);
      await Promise.allSettled(both);
    } catch {
      // The target is down, which the client learns from the close.
    } finally {
      [near, far].forEach(drop);
    }
  }
  const accepting = (async () => {
    for await (const near of listener) {
      open.add(near);
      traffic.connections++;
      const pipe = connect(near).finally(() => pipes.delete(pipe));
      pipes.add(pipe);
    }
  })();

  return {
    port: listener.addr.port,
    origin: `http://127.0.0.1:${listener.addr.port}`,
    /** Breaks the open connections, and refuses new ones until `restore`. */
    cut() {
      online = false;
      open.forEach(drop);
    },
    /** The open connections pass no more bytes, and stay open. New ones work. */
    silence: () => open.forEach((connection) => silent.add(connection)),
    /** How many connections it has taken, and the bytes that clients have sent and received. */
    traffic,
    restore: () => void (online = true),
    async [Symbol.asyncDispose]() {
      this.cut();
      listener.close();
      await accepting;
      await Promise.all(pipes);
    },
  };
}
