/**
 * Puts `readStream` under the SSE extensions of htmx 2 and 4, which then see one stream that never
 * breaks.
 */

import { browser, type DomElement } from "./dom.ts";
import type { Block } from "./parser.ts";
import { type ListenStatus, readStream, type StreamOptions } from "./stream.ts";
import { replaceTwins } from "./twins.ts";

/** What htmx 4 knows of a request. */
interface RequestContext {
  readonly sourceElement: DomElement;
  readonly request: { readonly method: string; readonly action: string };
  fetch?(url: string, init: StreamOptions): Response;
}

export function adoptHtmx(): void {
  const [htmx, document] = [browser.htmx!, browser.document];
  const lastIds = new Map<string, string>();
  const statuses = new Map<object, string>();
  const expectRows = replaceTwins();

  const resolve = (url: string) => new URL(url, document.baseURI);
  const streamOf = (url: string) => resolve(url).href.replace(/[?&]lastEventId=[^&]*/, "");
  const connectsTo = (element: DomElement) =>
    element.getAttributeNames().filter((name) => /sse.connect$/.test(name))
      .map((name) => element.getAttributeNode(name)!);

  function show(stream: object, status: ListenStatus | "failed"): void {
    if (status === "closed") statuses.delete(stream);
    // While it tries again, it is still cut off.
    else if (status !== "connecting" || !statuses.has(stream)) statuses.set(stream, status);
    const all = [...statuses.values()];
    const worst = ["failed", "disconnected", "connecting", "connected"].find((s) =>
      all.includes(s)
    );
    document.documentElement.setAttribute("sse-status", worst ?? "closed");
  }

  function showEnding(url: string, ending: string): void {
    for (const element of document.querySelectorAll("[sse-connect], [hx-sse\\:connect]")) {
      if (connectsTo(element).some(({ value }) => streamOf(value) === streamOf(url))) {
        element.setAttribute("run-status", ending);
      }
    }
  }

  /** Calls `take` with each event, and gives the function that stops it. */
  function open(url: string, options: StreamOptions, take: (block: Block) => void): () => void {
    const stop = new AbortController();
    const onStatus = (status: ListenStatus) => (show(stop, status), options.onStatus?.(status));
    (async () => {
      for await (const block of readStream(resolve(url), { ...options, onStatus }, stop)) {
        if (stop.signal.aborted) continue;
        if (block.ending) showEnding(url, block.ending);
        if (block.data === undefined) continue;
        if (block.event === "gap") document.documentElement.setAttribute("sse-gap", "");
        expectRows(block.data);
        take(block);
      }
    })().catch((error) => {
      show(stop, "failed");
      console.error(error);
    });
    return () => {
      stop.abort();
      show(stop, "closed");
    };
  }

  htmx.createEventSource = (url) => {
    lastIds.delete(streamOf(url));
    const source = new EventTarget() as EventTarget & { onopen?(): void; close(): void };
    const onStatus = (status: ListenStatus) => status === "connected" && source.onopen?.();
    source.close = open(url, { credentials: "include", onStatus }, ({ id, event, data }) => {
      source.dispatchEvent(new MessageEvent(event, { data, lastEventId: id }));
      lastIds.set(streamOf(url), id);
    });
    return source;
  };

  // htmx 2 saves a page for Back with the messages so far, so its streams must resume after those.
  document.addEventListener("htmx:beforeHistorySave", () => {
    for (const attribute of [...document.querySelectorAll("[sse-connect]")].flatMap(connectsTo)) {
      const url = resolve(attribute.value);
      const id = lastIds.get(streamOf(attribute.value));
      url.searchParams.set("lastEventId", id!);
      if (id && id !== "0") attribute.value = url.href;
    }
  });

  htmx.config.sse = { ...htmx.config.sse, pauseOnBackground: false };
  document.addEventListener("htmx:before:request", ({ detail }) => {
    const { ctx } = detail as { ctx: RequestContext };
    const { method, action } = ctx.request;
    const isConnect = ({ value }: { value: string }) =>
      resolve(value).pathname === resolve(action).pathname;
    if (method !== "GET" || !connectsTo(ctx.sourceElement).some(isConnect)) return;
    ctx.fetch = (url, { headers, credentials }) => {
      let close: () => void;
      const text = new ReadableStream<string>({
        start(out) {
          close = open(url, { headers, credentials }, ({ id, event, data }) => {
            const name = event === "message" ? "" : `event: ${event}\n`;
            out.enqueue(`${name}id: ${id}\ndata: ${data!.replaceAll("\n", "\ndata: ")}\n\n`);
          });
        },
        cancel: () => close(),
      });
      const body = text.pipeThrough(new TextEncoderStream());
      return new Response(body, { headers: { "content-type": "text/event-stream" } });
    };
  });
}
