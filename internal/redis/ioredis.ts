/** The driver for `npm:ioredis`: a `Redis`, also one that asks sentinels, or a `Cluster`. */

import { untilAborted } from "../base/deadline.ts";
import { type Command, type Driver, type Duplicate, type Emitter, firstOf } from "./driver.ts";

interface IoredisCommand {
  name: string;
  args: string[];
  setTimeout(): void;
}

export interface Ioredis extends Emitter {
  readonly options: {
    readonly keyPrefix?: { toString(): string };
    readonly host?: string;
    readonly port?: number;
    readonly role?: string;
    readonly scaleReads?: unknown;
  };
  readonly status: string;
  readonly isCluster: boolean;
  readonly defineCommand: unknown;
  call(this: object, name: string, args: string[]): IoredisCommand;
  sendCommand(command: IoredisCommand): Promise<unknown>;
  connect(): Promise<void>;
  disconnect(): void;
  duplicate(...args: object[]): Ioredis;
  subscribe(channel: string): Promise<unknown>;
  ping(): Promise<unknown>;
  nodes(role: "master"): Ioredis[];
}

/** Called on this, a client's `call` returns its command unsent, and without the prefix. */
const COMMAND_MAKER = { options: {}, sendCommand: (command: IoredisCommand) => command };

export function ioredisDriver(client: Ioredis): Driver {
  const driver: Driver = {
    prefix: client.options.keyPrefix?.toString() ?? "",
    send: (command) => send(client, command),
    duplicate: (stop) => connectDuplicate(client, stop),
  };
  if (client.isCluster) {
    driver.primaries = async () => {
      // Until it is ready, a cluster knows only the nodes that it was given.
      if (client.status !== "ready") await client.ping();
      return new Map(
        client.nodes("master").map((node) => [
          `${node.options.host}:${node.options.port}`,
          () => Promise.resolve(ioredisDriver(node)),
        ]),
      );
    };
  }
  return driver;
}

async function send(client: Ioredis, { args, signal }: Command): Promise<unknown> {
  signal.throwIfAborted();
  // With `scaleReads`, a GET would go to a replica. A script never does.
  const [name, ...rest] = args[0] === "GET" && (client.options.scaleReads ?? "master") !== "master"
    ? ["EVAL", 'return redis.call("GET", KEYS[1])', "1", args[1]]
    : args;
  const command = client.call.call(COMMAND_MAKER, name.toLowerCase(), rest);
  // The caller has a deadline, and the client's `commandTimeout` would hide a silence.
  command.setTimeout = () => {};
  // A command cannot be taken out of the client's queues, but it can be made harmless there.
  const disarm = () => Object.assign(command, { name: "ping", args: [] });
  signal.addEventListener("abort", disarm);
  try {
    const reply = await client.sendCommand(command);
    signal.throwIfAborted();
    return reply;
  } finally {
    signal.removeEventListener("abort", disarm);
  }
}

async function connectDuplicate(model: Ioredis, stop: AbortSignal): Promise<Duplicate> {
  stop.throwIfAborted();
  const options = { lazyConnect: true, retryStrategy: null, disconnectTimeout: 0 };
  const client = model.isCluster
    ? model.duplicate([], { lazyConnect: true })
    : model.duplicate(options);
  const dropped = firstOf(client, "error", "close");
  untilAborted(stop).then(() => client.status === "end" || client.disconnect());
  await client.connect();
  return {
    ...ioredisDriver(client),
    dropped,
    subscribe(channel, hear) {
      client.on("message", (_channel, message) => hear(message));
      return client.subscribe(channel);
    },
  };
}
