/** The two kinds of page of `queries.ts`, on raw sockets. */

import { applyDelta } from "../internal/browser/hub_protocol.ts";

const THROTTLE = 50;

/** Milliseconds, by a clock that processes share. */
export const now = () => performance.timeOrigin + performance.now();

export interface Page extends Disposable {
  readonly key: number;
  markup: string;
  /** The newest version in each markup that it has had, and when that came. */
  shown: { version: number; time: number }[];
}

const [encoder, decoder] = [new TextEncoder(), new TextDecoder()];
const head = (line: string, more = "") => `${line} HTTP/1.1\r\nHost: localhost\r\n${more}\r\n`;

/** Gives `take` all that is unread, and keeps what that returns. */
async function openSocket(port: number, take: (text: string) => string) {
  const socket = await Deno.connect({ hostname: "127.0.0.1", port });
  (async () => {
    const buffer = new Uint8Array(8192);
    for (let size, rest = ""; (size = await socket.read(buffer).catch(() => null));) {
      rest = take(rest + decoder.decode(buffer.subarray(0, size)));
    }
  })();
  return {
    send: (text: string) => socket.write(encoder.encode(text)),
    close: () => socket.close(),
  };
}

function newestIn(markup: string): number {
  let newest = 0;
  for (let at = 0; (at = markup.indexOf("<b>", at) + 3) > 2;) {
    newest = Math.max(newest, parseInt(markup.slice(at, at + 8)));
  }
  return newest;
}

/** By event id. Pages that get the same result share the work of reading it, as the server does. */
const results = new Map<string, { markup: string; version: number }>();

async function hub(port: number, index: number, keys: number): Promise<Page> {
  const opened = Promise.withResolvers<void>();
  const socket = await openSocket(port, (text) => {
    const blocks = text.split("\n\n");
    const rest = blocks.pop()!;
    for (const block of blocks) {
      const [, id, data] = /event: delta\nid: (.*)\ndata: (.*)/.exec(block) ?? [];
      if (!id) continue;
      if (!results.has(id)) {
        const markup = applyDelta(page.markup, JSON.parse(data)[1]);
        results.set(id, { markup, version: newestIn(markup) });
      }
      const { markup, version } = results.get(id)!;
      page.markup = markup;
      page.shown.push({ version, time: now() });
      opened.resolve();
    }
    return rest;
  });
  const page: Page = { key: index % keys, markup: "", shown: [], [Symbol.dispose]: socket.close };
  const body = JSON.stringify({
    subscriptions: [{ name: "rows", args: `${page.key}`, isMarkup: true }],
  });
  const headers = `Content-Type: application/json\r\nContent-Length: ${body.length}\r\n`;
  await socket.send(head("POST /hub", headers) + body);
  await opened.promise;
  return page;
}

/** As a query does, it has one load at a time, begins the first at once, and throttles the others. */
async function refetch(port: number, index: number, keys: number): Promise<Page> {
  const opened = Promise.withResolvers<void>();
  let [isChanged, isBusy, begunAt] = [false, false, 0];
  function load(): void {
    if (isBusy || !isChanged) return;
    isBusy = true;
    const begin = () => {
      [isChanged, begunAt] = [false, now()];
      requests.send(head(`GET /rows/${page.key}`)).catch(() => {});
    };
    const wait = begunAt + THROTTLE - now();
    wait > 0 ? setTimeout(begin, wait) : begin();
  }
  const requests = await openSocket(port, (text) => {
    const start = text.indexOf("\r\n\r\n") + 4;
    if (!(text.length >= start + Number(/content-length: (\d+)\r/i.exec(text)?.[1]))) return text;
    page.markup = text.slice(start);
    page.shown.push({ version: newestIn(page.markup), time: now() });
    isBusy = false;
    load();
    return "";
  });
  const events = await openSocket(port, (text) => {
    if (text.includes("id: ")) opened.resolve();
    isChanged ||= text.includes("data:");
    load();
    return text.slice(text.lastIndexOf("\n") + 1);
  });
  const close = () => [requests, events].forEach((socket) => socket.close());
  const page: Page = { key: index % keys, markup: "", shown: [], [Symbol.dispose]: close };
  await events.send(head(`GET /events/${page.key}`));
  await opened.promise;
  return page;
}

export const PAGES = { hub, refetch };
