/**
 * Each contender's push server. `/send?count&awaited` sends a burst, and `/pace` starts a steady
 * flow. Only Aldis and Socket.IO have topics here, and share them through `REDIS_URL` if it is set.
 */

import { createServer, type Server } from "node:http";
import { text } from "node:stream/consumers";
import { setImmediate } from "node:timers";
import { messageText } from "./listeners.ts";
import { usage } from "./server.ts";

/** Message `n` of `count` is due at `start + n / rate`. This instance sends every `step`th. */
export interface Pace {
  readonly start: number;
  readonly rate: number;
  readonly count: number;
  readonly topics: number;
  readonly offset: number;
  readonly step: number;
}

type Contender =
  & {
    send(text: string, topic: string): unknown;
    /** For a contender that gathers a burst by hand. */
    flush?(): void;
  }
  & (
    | { listen(request: Request, topic: string): Response | Promise<Response> }
    | { attach(server: Server): void }
  );

async function connectRedis() {
  const url = Deno.env.get("REDIS_URL");
  return url ? await (await import("redis")).createClient({ url }).connect() : undefined;
}

const contenders: Record<string, () => Promise<Contender> | Contender> = {
  async aldis() {
    const { Signal, sse } = await import("../mod.ts");
    const redis = await connectRedis();
    const broker = redis && (await import("../redis.ts")).redisBroker(redis);
    const history = Number(Deno.env.get("HISTORY")) || undefined;
    const signal = new Signal<string>({ name: "bench", broker, history });
    return {
      listen: (request, topic) => sse(request, signal.topic(topic)),
      send: (text, topic) => signal.topic(topic).send(text),
    };
  },
  async "socket.io"() {
    const { Server } = await import("npm:socket.io@4.8.4");
    const { createAdapter } = await import("npm:@socket.io/redis-streams-adapter@0.3.1");
    const redis = await connectRedis();
    const io = new Server({
      transports: ["websocket"],
      connectionStateRecovery: {},
      // The raw clients do not answer pings.
      pingInterval: 600_000,
      ...redis && { adapter: createAdapter(redis) },
    });
    io.on("connection", (socket) => socket.join(`${socket.handshake.query.topic}`));
    return {
      attach: (server) => io.attach(server),
      send: (text, topic) => io.to(topic).emit("message", text),
    };
  },
  "bare loop"() {
    const listeners = new Set<ReadableStreamDefaultController<Uint8Array>>();
    const encoder = new TextEncoder();
    let burst = "";
    return {
      listen() {
        let own: ReadableStreamDefaultController<Uint8Array>;
        const body = new ReadableStream({
          start: (controller) => void listeners.add(own = controller),
          cancel: () => void listeners.delete(own),
        });
        return new Response(body, { headers: { "content-type": "text/event-stream" } });
      },
      send: (text) => burst += `data: ${text}\n\n`,
      flush() {
        const bytes = encoder.encode(burst);
        burst = "";
        for (const listener of listeners) listener.enqueue(bytes);
      },
    };
  },
  async "better-sse"() {
    const { createChannel, createResponse } = await import("npm:better-sse@0.16.1");
    const channel = createChannel();
    return {
      listen: (request) =>
        createResponse(
          request,
          { serializer: String },
          (session) => void channel.register(session),
        ),
      send: (text) => channel.broadcast(text),
    };
  },
  async hono() {
    const [{ Hono }, { streamSSE }] = [
      await import("npm:hono@5.0.3"),
      await import("npm:hono@5.0.3/streaming"),
    ];
    const listeners = new Set<{ writeSSE(event: { data: string }): unknown }>();
    const app = new Hono().get("/listen", (c) =>
      streamSSE(c, async (stream) => {
        listeners.add(stream);
        await new Promise<void>((resolve) => stream.onAbort(resolve));
        listeners.delete(stream);
      }));
    return {
      listen: (request) => app.fetch(request),
      send: (data) => listeners.forEach((stream) => stream.writeSSE({ data })),
    };
  },
};

const contender = await contenders[Deno.args[0]]();
let sent = 0;

async function sendBurst({ searchParams }: URL): Promise<void> {
  const awaited = searchParams.has("awaited");
  for (let left = Number(searchParams.get("count")); left > 0; left--) {
    const result = contender.send(messageText(sent++), "0");
    if (awaited) await result;
  }
  contender.flush?.();
}

/** Each message has a turn of the event loop to itself, also when the sender is behind. */
async function sendSteadily({ start, rate, count, topics, offset, step }: Pace): Promise<void> {
  for (let number = offset; number < count; number += step) {
    const wait = start + number * 1000 / rate - Date.now();
    await new Promise((resolve) => wait > 0 ? setTimeout(resolve, wait) : setImmediate(resolve));
    // A store that falls behind may refuse a send, which then counts as late.
    Promise.resolve(contender.send(messageText(number), `${number % topics}`)).catch(() => {});
  }
}

async function control(request: Request): Promise<Response> {
  const url = new URL(request.url);
  if (url.pathname === "/usage") return usage(request);
  if (url.pathname === "/pace") sendSteadily(await request.json());
  else await sendBurst(url);
  return new Response();
}

const address = { hostname: "127.0.0.1", port: Number(Deno.env.get("PORT")) };
if ("attach" in contender) {
  const server = createServer(async (incoming, outgoing) => {
    const { url, method } = incoming;
    const body = method === "POST" ? await text(incoming) : undefined;
    const answer = await control(new Request(`http://localhost${url}`, { method, body }));
    outgoing.end(await answer.text());
  });
  contender.attach(server);
  server.listen(address.port, address.hostname, () => console.log("Listening on", address.port));
} else {
  Deno.serve(address, (request) => {
    const [, topic] = request.url.split("/listen?topic=");
    return topic ? contender.listen(request, topic) : control(request);
  });
}
