/** Each contender's SSE server. `/send?count&awaited` sends that many messages to all listeners. */

import { usage } from "./server.ts";

interface Contender {
  listen(request: Request): Response | Promise<Response>;
  send(text: string): unknown;
  /** For a contender that gathers a burst by hand. */
  flush?(): void;
}

const contenders: Record<string, () => Promise<Contender> | Contender> = {
  async aldis() {
    const { Signal, sse } = await import("../mod.ts");
    const signal = new Signal<string>();
    return { listen: (request) => sse(request, signal), send: (text) => signal.send(text) };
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

async function send({ searchParams }: URL): Promise<Response> {
  const awaited = searchParams.has("awaited");
  for (let left = Number(searchParams.get("count")); left > 0; left--) {
    const result = contender.send(`${sent++}`.padEnd(99, ".") + "!");
    if (awaited) await result;
  }
  contender.flush?.();
  return new Response();
}

Deno.serve({ hostname: "127.0.0.1", port: Number(Deno.env.get("PORT")) }, (request) => {
  if (request.url.endsWith("/listen")) return contender.listen(request);
  return request.url.includes("/usage") ? usage(request) : send(new URL(request.url));
});
