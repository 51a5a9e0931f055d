/** Servers, raw requests and a faulty network, all on loopback. */

import { serve } from "../../mod.ts";

/** Serves `app` on a free port. The result also has `origin`. */
export function listen(app, options = {}) {
  const server = serve(app, { hostname: "127.0.0.1", port: 0, onListen() {}, ...options });
  return Object.assign(server, { origin: `http://127.0.0.1:${server.addr.port}` });
}

export function freePort() {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  return listener.addr.port;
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

/** A TCP relay that can be cut. `target` is a port, or a function that picks one each time. */
export function relay(target) {
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const open = new Set();
  const pipes = new Set();
  let online = true;

  const drop = (connection) => {
    try {
      if (open.delete(connection)) connection.close();
    } catch {
      // The end of its stream has closed it.
    }
  };
  async function connect(near) {
    let far;
    try {
      if (!online) return;
      const port = typeof target === "function" ? target() : target;
      open.add(far = await Deno.connect({ hostname: "127.0.0.1", port }));
      const both = [near.readable.pipeTo(far.writable), far.readable.pipeTo(near.writable)];
      await Promise.race(both).catch(() => {});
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
    restore: () => void (online = true),
    async [Symbol.asyncDispose]() {
      this.cut();
      listener.close();
      await accepting;
      await Promise.all(pipes);
    },
  };
}
