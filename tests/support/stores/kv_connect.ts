/** A remote Deno KV in memory. It speaks version 3 of KV Connect, so Deno's own client can use it. */

import { concat, decode, encode } from "./kv_protobuf.ts";

const [SUCCESS, CHECK_FAILURE] = [1, 2];
const DELETE = 2;

/** Keys and versionstamps are kept as text that sorts as their bytes do. */
const textOf = (bytes = []) => String.fromCharCode.apply(null, bytes);
const fourBytes = (number) => [0, 8, 16, 24].map((shift) => number >> shift & 255);
const nested = (messages = []) => messages.map(decode);

export function serveKvConnect() {
  const entries = new Map();
  const sortedKeys = [];
  const watches = new Set();
  let version = 0;

  function placeOf(key) {
    let [low, high] = [0, sortedKeys.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (sortedKeys[middle] < key) low = middle + 1;
      else high = middle;
    }
    return low;
  }
  function put(key, entry) {
    if (entry && !entries.has(key)) sortedKeys.splice(placeOf(key), 0, key);
    if (entry) entries.set(key, entry);
    else if (entries.delete(key)) sortedKeys.splice(placeOf(key), 1);
  }
  const onWire = (key) => entries.get(key)?.message;

  function read(request) {
    const ranges = nested(request[1]).map(({ 1: [start], 2: [end], 3: [limit], 4: reverse }) => {
      const keys = sortedKeys.slice(placeOf(textOf(start)), placeOf(textOf(end)));
      const found = (reverse ? keys.reverse() : keys).slice(0, limit);
      server.usage.keysRead += found.length;
      return { 1: found.map(onWire) };
    });
    const reply = encode({ 1: ranges, 4: 1, 8: SUCCESS });
    server.usage.largestReply = Math.max(server.usage.largestReply, reply.length);
    return reply;
  }

  function write(request) {
    const holds = ({ 1: [key], 2: stamp }) =>
      (entries.get(textOf(key))?.stamp ?? "") === textOf(stamp?.[0]);
    if (!nested(request[1]).every(holds)) return encode({ 1: CHECK_FAILURE });
    const stamp = concat([new Uint8Array(6), fourBytes(++version).reverse()]);
    for (const { 1: [key], 2: value, 3: [type], 4: expires } of nested(request[2])) {
      const [{ 1: data, 2: [encoding] }] = nested(value);
      const message = encode({ 1: key, 2: data, 3: encoding, 4: stamp });
      const entry = {
        message,
        stamp: textOf(stamp),
        expires: (expires?.[0] ?? Infinity) + server.ahead,
      };
      put(textOf(key), type === DELETE ? undefined : entry);
      server.usage.keysWritten++;
    }
    watches.forEach((watch) => watch.tell());
    return encode({ 1: SUCCESS, 2: stamp });
  }

  function watch(request) {
    const keys = nested(request[1]).map(({ 1: [key] }) => textOf(key));
    const watch = {};
    let told = [];
    return new ReadableStream({
      start(stream) {
        watch.end = () => stream.close();
        watch.tell = () => {
          const stamps = keys.map((key) => entries.get(key)?.stamp ?? "");
          if (watch.isMute || stamps.every((stamp, i) => stamp === told[i])) return;
          const changes = keys.map((key, i) =>
            stamps[i] === told[i] ? {} : { 1: 1, 2: onWire(key) }
          );
          told = stamps;
          const message = encode({ 1: SUCCESS, 2: changes });
          stream.enqueue(concat([fourBytes(message.length), message]));
        };
        watches.add(watch);
        watch.tell();
      },
      cancel: () => void watches.delete(watch),
    });
  }

  const ACTIONS = {
    "/data/snapshot_read": read,
    "/data/atomic_write": write,
    "/data/watch": watch,
  };
  const abort = new AbortController();
  const options = { hostname: "127.0.0.1", port: 0, signal: abort.signal, onListen() {} };
  const http = Deno.serve(options, async (request) => {
    const action = ACTIONS[new URL(request.url).pathname];
    if (!action) {
      return Response.json({
        version: 3,
        databaseId: "00000000-0000-4000-8000-000000000000",
        endpoints: [{ url: "/data", consistency: "strong" }],
        token: "mock",
        expiresAt: "2100-01-01T00:00:00Z",
      });
    }
    server.usage.calls++;
    const reply = request.bytes().catch(() => []).then((body) => action(decode(body)));
    if (action !== write) return new Response(await reply);
    if (server.afterWrite) {
      return await reply.then(() => server.afterWrite?.()) ?? new Response(await reply);
    }
    // The client holds a large body back for 40 ms, unless the reply's headers come first.
    return new Response(ReadableStream.from([reply]));
  });

  const server = {
    port: http.addr.port,
    usage: { calls: 0, keysRead: 0, keysWritten: 0, largestReply: 0 },
    /** How far a test has put `Date.now` ahead of the clock by which the client sets expiries. */
    ahead: 0,
    /** The open watches. One whose `isMute` is set tells of nothing more. */
    watches,
    /** Runs between a write and its reply. A `Response` that it gives is sent instead. */
    afterWrite: undefined,
    /** Removes what will have expired in so many milliseconds. */
    expire(milliseconds) {
      for (const [key, { expires }] of entries) if (expires <= Date.now() + milliseconds) put(key);
      watches.forEach((watch) => watch.tell());
    },
    async stop() {
      for (const watch of watches) watch.end();
      watches.clear();
      // A graceful shutdown can wait for ever on Deno 2.5, for a stream that was cancelled unopened.
      abort.abort();
      await http.finished;
    },
  };
  return server;
}
