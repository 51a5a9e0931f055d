/** Deno KV in a file, and behind Deno's client for a remote one. */

import { fingerprint } from "../../../internal/base/fingerprint.ts";
import { kvBroker, kvStore, reconnectingKv } from "../../../kv.ts";
import { serveKvConnect } from "./kv_connect.ts";
import { manage } from "./manage.ts";

async function connectKv(path, reconnects) {
  const kv = await (reconnects ? reconnectingKv(() => Deno.openKv(path)) : Deno.openKv(path));
  const list = (...prefix) => Array.fromAsync(kv.list({ prefix }));
  const remove = async (entries) => {
    while (entries.length > 0) {
      await entries.splice(0, 200).reduce((write, { key }) => write.delete(key), kv.atomic())
        .commit();
    }
  };
  const broker = kvBroker(kv);
  return {
    kv,
    list,
    remove,
    broker,
    store: kvStore(kv),
    close: () => kv.close(),
    empty: async () => remove(await list("aldis")),
    size: async (name) => (await list("aldis", "log", name)).length,
    trim: async (name, keep) => remove((await list("aldis", "log", name)).reverse().slice(keep)),
    async traces(name) {
      // Any call sweeps.
      await broker.read({ name: "other", epoch: "1", peek: true }, 0, 1);
      const isOfLog = (part) => part === name || `${part}`.startsWith(`${fingerprint(name)}:`);
      return (await list("aldis")).filter(({ key }) => key.slice(2).some(isOfLog)).length;
    },
    async backUp(name) {
      const { key, value } = await kv.get(["aldis", "log", name]);
      return () => kv.set(key, value);
    },
  };
}

export async function startKv() {
  const folder = await Deno.makeTempDir();
  return manage(folder, () => {}, undefined, {
    env: { KV_PATH: `${folder}/kv` },
    connect: () => connectKv(`${folder}/kv`),
  });
}

/** `mock` is the server. `connect` takes `through`, the port of a relay, and `reconnects`. */
export async function startRemoteKv() {
  Deno.env.set("DENO_KV_ACCESS_TOKEN", "mock");
  const mock = serveKvConnect();
  return manage(await Deno.makeTempDir(), () => mock, undefined, {
    mock,
    port: mock.port,
    connect: ({ through = mock.port, reconnects } = {}) =>
      connectKv(`http://127.0.0.1:${through}`, reconnects),
  });
}

/** Declares a test that gets `(server, t)` for a remote database. */
export function remoteKvTest(name, run, options = {}) {
  Deno.test(`remote kv: ${name}`, options, async (t) => {
    await using server = await startRemoteKv();
    await run(server, t);
  });
}
