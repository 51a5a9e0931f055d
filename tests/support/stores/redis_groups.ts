/** Several real Redis servers that work together: a cluster, or a pair under a sentinel. */

import { reservePort } from "../ports.ts";
import { eventually } from "../wait.ts";
import { adapt, launchRedis, loadIoredis, loadNodeRedis, startRedis, tools } from "./redis.ts";

const host = "127.0.0.1";
const SLOTS = 16_384;

/** A server with a connection of its own, as `send`. */
async function startNode(stack, ...args) {
  const server = stack.use(await startRedis({ durable: false, args }));
  const { send, close } = await server.connect();
  return Object.assign(server, { send, stop: () => close().then(server.crash) });
}

/** Runs `start`, and gives the group a `connect` and a disposal. `route` maps a node's port. */
async function group(start) {
  await using stack = new AsyncDisposableStack();
  const { createClient, tools, ...parts } = await start(stack);
  const owned = stack.move();
  return {
    ...parts,
    async connect({ route = (port) => port, ...options } = {}) {
      const map = (address) => ({ host, port: route(Number(address.split(":")[1])) });
      const connection = await adapt(await createClient(options, map));
      owned.defer(connection.close);
      return { ...connection, ...tools };
    },
    [Symbol.asyncDispose]: () => owned.disposeAsync(),
  };
}

export const startCluster = () =>
  group(async (stack) => {
    const nodes = [];
    for (let i = 0; i < 3; i++) {
      const bus = `${reservePort()}`;
      const node = await startNode(stack, "--cluster-enabled", "yes", "--cluster-port", bus);
      const [from, next] = [i, i + 1].map((n) => Math.floor(SLOTS * n / 3));
      await node.send("CLUSTER", "ADDSLOTSRANGE", `${from}`, `${next - 1}`);
      await node.send("CLUSTER", "SET-CONFIG-EPOCH", `${i + 1}`);
      for (const other of nodes) await other.send("CLUSTER", "MEET", host, `${node.port}`, bus);
      nodes.push(Object.assign(node, { id: await node.send("CLUSTER", "MYID") }));
    }
    const sendToAll = (args) => Promise.all(nodes.map((node) => node.send(...args)));
    await eventually(async () =>
      (await sendToAll(["CLUSTER", "INFO"])).every((info) => info.includes("cluster_state:ok"))
    );
    const slotOf = (key) => nodes[0].send("CLUSTER", "KEYSLOT", key);
    async function ownerOf(key) {
      const slot = await slotOf(key);
      const [, , [, port]] = (await nodes[0].send("CLUSTER", "SLOTS"))
        .find(([from, to]) => from <= slot && slot <= to);
      return nodes.find((node) => node.port === port);
    }
    return {
      nodes,
      slotOf,
      sendToAll,
      tools: tools(async (key, args) => (await ownerOf(key)).send(...args), sendToAll),
      /** Moves a key's slot to the next node, key by key, and awaits `between` after each step. */
      async reshard(key, between) {
        const [slot, from] = [`${await slotOf(key)}`, await ownerOf(key)];
        const to = nodes[(nodes.indexOf(from) + 1) % nodes.length];
        await to.send("CLUSTER", "SETSLOT", slot, "IMPORTING", from.id);
        await from.send("CLUSTER", "SETSLOT", slot, "MIGRATING", to.id);
        while (true) {
          await between();
          const [next] = await from.send("CLUSTER", "GETKEYSINSLOT", slot, "1");
          if (next === undefined) break;
          await from.send("MIGRATE", host, `${to.port}`, next, "0", "20000");
        }
        for (const node of new Set([to, from, ...nodes])) {
          await node.send("CLUSTER", "SETSLOT", slot, "NODE", to.id);
        }
      },
      async createClient({ ioredis, ...options }, map) {
        const root = map(`:${nodes[0].port}`);
        if (ioredis) {
          const { Cluster } = await loadIoredis();
          const settings = { lazyConnect: true, natMap: map, slotsRefreshTimeout: 20_000 };
          return new Cluster([root], { ...settings, ...options });
        }
        const { createCluster } = await loadNodeRedis();
        return createCluster({ rootNodes: [{ socket: root }], nodeAddressMap: map, ...options });
      },
    };
  });

export const startSentinel = () =>
  group(async (stack) => {
    const primary = await startNode(stack, "--repl-diskless-sync-delay", "0");
    const replica = await startNode(stack, "--replicaof", host, `${primary.port}`);
    await eventually(async () => (await replica.send("ROLE"))[3] === "connected");
    const [port, config] = [reservePort(), `${primary.folder}/sentinel.conf`];
    await Deno.writeTextFile(
      config,
      `sentinel monitor main ${host} ${primary.port} 1\nsentinel down-after-milliseconds main 1500\n`,
    );
    const options = { config: [config, "--sentinel"], ready: "+slave" };
    stack.use(await launchRedis(primary.folder, port, [], options));
    const send = (args) => primary.send(...args);
    return {
      primary,
      replica,
      tools: tools((_key, args) => send(args), async (args) => [await send(args)]),
      async createClient({ ioredis, ...options }, map) {
        const [name, sentinels] = ["main", [{ host, port }]];
        if (ioredis) {
          const { Redis } = await loadIoredis();
          return new Redis({ name, sentinels, lazyConnect: true, natMap: map, ...options });
        }
        return (await loadNodeRedis()).createSentinel({
          name,
          sentinelRootNodes: sentinels,
          nodeAddressMap: map,
          nodeClientOptions: { socket: { reconnectStrategy: 20 } },
          ...options,
        });
      },
    };
  });
