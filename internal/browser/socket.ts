/** Keeps a page's socket open. */

import { browser } from "./dom.ts";

/** The server says something every ten seconds. */
const SILENCE_LIMIT = 25_000;

export interface SocketHooks {
  isNeeded(): boolean;
  onOpen(): void;
  onMessage(text: string): void;
  /** It is down, and will be tried again. `code` is the server's, if that closed it. */
  onDrop(code: number | undefined): void;
  /** The server does not let this page in, so trying again is of no use. */
  onRefused(): void;
}

export interface KeptSocket {
  /** Connects, unless it is connected or waiting to try again. */
  start(): void;
  /** Says whether the socket was open to take it. */
  send(text: string): boolean;
}

export function keepSocket(address: URL, hooks: SocketHooks): KeptSocket {
  let socket: WebSocket | undefined;
  /** Until the socket counts as dead, or without one, until the next try. */
  let timer: ReturnType<typeof setTimeout> | undefined;
  let hasStarted = false;
  let failures = 0;
  let openedAt = Infinity;

  function after(delay: number, run: () => void): void {
    clearTimeout(timer);
    timer = setTimeout(run, delay);
  }

  function connect(): void {
    if (socket || !(hasStarted = hooks.isNeeded())) return;
    const expectMore = () => after(SILENCE_LIMIT, drop);
    expectMore();
    socket = new WebSocket(address.href.replace(/^http/, "ws"));
    socket.onopen = () => {
      openedAt = Date.now();
      expectMore();
      hooks.onOpen();
    };
    socket.onmessage = ({ data }) => {
      expectMore();
      hooks.onMessage(data);
    };
    socket.onclose = ({ code }) => {
      if (openedAt === Infinity) askWhy();
      drop(code);
    };
  }

  function drop(code?: number): void {
    if (!socket) return;
    socket.onopen = socket.onclose = socket.onmessage = null;
    socket.close();
    socket = undefined;
    hooks.onDrop(code);
    if (Date.now() - openedAt > 3000) failures = 0;
    openedAt = Infinity;
    after(Math.min(250 * 2 ** failures++, 10_000) * (0.5 + Math.random() / 2), connect);
  }

  /** A socket does not show its status, so a plain request to the same address has to. */
  async function askWhy(): Promise<void> {
    const signal = AbortSignal.timeout(SILENCE_LIMIT);
    const init = { credentials: "include", redirect: "manual", cache: "no-store", signal } as const;
    const answer = await fetch(address, init).catch(() => {});
    const isRefusal = answer &&
      (answer.type === "opaqueredirect" || [401, 403].includes(answer.status));
    if (!isRefusal || openedAt !== Infinity) return;
    drop();
    clearTimeout(timer);
    hasStarted = false;
    hooks.onRefused();
  }

  for (const type of ["offline", "pagehide"]) browser.addEventListener(type, () => drop());
  for (const type of ["online", "pageshow"]) browser.addEventListener(type, connect);
  return {
    start: () => void (hasStarted || connect()),
    send(text) {
      if (socket?.readyState !== WebSocket.OPEN) return false;
      socket.send(text);
      return true;
    },
  };
}
