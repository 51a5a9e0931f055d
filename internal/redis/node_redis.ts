/** The driver for `npm:redis`: a client, a pool, a cluster or a sentinel. */

import { untilAborted } from "../base/deadline.ts";
import { type Driver, type Duplicate, type Emitter, firstOf } from "./driver.ts";

export interface NodeRedis extends Emitter {
  /** The only place where all four kinds show their prefix. */
  readonly _keyPrefix?: { toString(): string };
  sendCommand(...args: unknown[]): Promise<unknown>;
  connect(): Promise<unknown>;
  destroy(): unknown;
  subscribe(channel: string, listener: (message: string) => void): Promise<void>;
  duplicate?(overrides: object): NodeRedis;
  /** Of a pool. */
  execute?(task: (member: NodeRedis) => NodeRedis): Promise<NodeRedis>;
  /** Of a cluster. */
  readonly masters?: readonly { readonly address: string }[];
  nodeClient(node: unknown): Promise<NodeRedis>;
  /** Of a sentinel. */
  readonly getSentinelNode?: unknown;
}

export function nodeRedisDriver(client: NodeRedis): Driver {
  const isCluster = client.masters !== undefined;
  const isSentinel = client.getSentinelNode !== undefined;
  // A pool is duplicated through a member. One is noted early, since later all may be stuck.
  let model = client.duplicate && client;
  const findModel = async () => model ??= await client.execute?.((member) => member);

  const driver: Driver = {
    prefix: client._keyPrefix?.toString() ?? "",
    hasPast: !isCluster && !isSentinel,
    async send({ args, key, signal }) {
      if (!model) findModel().catch(() => {});
      // These override a client's own options, which may turn text into buffers or hide a silence.
      const options = { abortSignal: signal, typeMapping: {}, rejectInFlight: false };
      if (isCluster) return await client.sendCommand(key, false, args, options);
      if (isSentinel) return await client.sendCommand(false, args, options);
      return await client.sendCommand(args, options);
    },
  };
  if (client.duplicate || client.execute) {
    driver.duplicate = async (stop) => connectDuplicate((await findModel())!, stop);
  }
  if (isCluster) {
    const opener = (node: unknown) => async () => nodeRedisDriver(await client.nodeClient(node));
    driver.primaries = () =>
      Promise.resolve(new Map(client.masters!.map((node) => [node.address, opener(node)])));
  }
  return driver;
}

async function connectDuplicate(model: NodeRedis, stop: AbortSignal): Promise<Duplicate> {
  stop.throwIfAborted();
  const client = model.duplicate!({ minimizeConnections: true, clientSideCache: undefined });
  // Destroyed before it has a socket, a client would leave that open. A sentinel opens several.
  const hasSocket = firstOf(client, "error", client.getSentinelNode ? "ready" : "connect");
  const connected = client.connect();
  Promise.all([untilAborted(stop), Promise.race([hasSocket, connected.catch(() => {})])])
    .then(() => client.destroy())
    .catch(() => {});
  await connected;
  return {
    ...nodeRedisDriver(client),
    dropped: firstOf(client, "error", "client-error", "topology-change"),
    subscribe: (channel, hear) => client.subscribe(channel, hear),
  };
}
