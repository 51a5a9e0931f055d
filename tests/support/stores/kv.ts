/** Deno KV in a file. */

import { kvBroker, kvStore } from "../../../kv.ts";
import { manage } from "./manage.ts";

export async function startKv() {
  const folder = await Deno.makeTempDir();
  return manage(folder, () => {}, undefined, {
    env: { KV_PATH: `${folder}/kv` },
    async connect() {
      const kv = await Deno.openKv(`${folder}/kv`);
      const list = (...prefix) => Array.fromAsync(kv.list({ prefix }));
      const remove = async (entries) => {
        for (const { key } of entries) await kv.delete(key);
      };
      return {
        kv,
        broker: kvBroker(kv),
        store: kvStore(kv),
        close: () => kv.close(),
        empty: async () => remove(await list("aldis")),
        size: async (name) => (await list("aldis", "log", name)).length,
        trim: async (name, keep) =>
          remove((await list("aldis", "log", name)).reverse().slice(keep)),
        async backUp(name) {
          const { key, value } = await kv.get(["aldis", "log", name]);
          return () => kv.set(key, value);
        },
      };
    },
  });
}
