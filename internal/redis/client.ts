/** Commands and scripts on the caller's `npm:redis` client or pool. */

/** A client or a pool of `npm:redis`. You connect it, and you close it. */
export interface RedisClient {
  /** Sends one command. */
  sendCommand(args: string[], options?: { abortSignal?: AbortSignal }): Promise<unknown>;
  /** Adds a listener. */
  on(event: "error", listener: () => void): unknown;
}

const adopted = new WeakSet<RedisClient>();

/** Without a listener for errors, a client that loses its connection never reconnects. */
export function adopt(client: RedisClient): void {
  if (adopted.has(client)) return;
  adopted.add(client);
  client.on("error", () => {});
}

/** Aborting takes a command out of the client's offline queue, so that it does not run late. */
export function command<T>(
  client: RedisClient,
  args: string[],
  abortSignal: AbortSignal,
): Promise<T> {
  // The empty mapping overrides one that would turn text into buffers.
  const options = { abortSignal, typeMapping: {} };
  return client.sendCommand(args, options) as Promise<T>;
}

/** A Lua script on one key. It is sent whole only when the server does not know it. */
export function script<T>(
  source: string,
): (client: RedisClient, key: string, args: readonly string[], signal: AbortSignal) => Promise<T> {
  let hash: string | undefined;
  return async (client, key, args, signal) => {
    hash ??= await command<string>(client, ["SCRIPT", "LOAD", source], signal);
    try {
      return await command<T>(client, ["EVALSHA", hash, "1", key].concat(args), signal);
    } catch (error) {
      if (!String((error as Error)?.message).startsWith("NOSCRIPT")) throw error;
      return command<T>(client, ["EVAL", source, "1", key].concat(args), signal);
    }
  };
}
