/** Transactions a second that insert a row and send it, beside the same ones without the send. */

import { ENGINES, openInstance, startEngine } from "../tests/transactions/engines.ts";
import { compare, expect } from "./measure.ts";

const TEXT = "x".repeat(100);
const WRITERS = 8;
const EACH = 250;
const WAYS = ["transaction on npm:postgres", "transaction on pg.Pool", "sql.begin", "transaction"];

let logs = 0;
const STORES = [
  { title: "SQLite", engine: "sqlite" },
  { title: "Postgres", engine: "postgres", durable: true },
  { title: "Postgres without fsync", engine: "postgres" },
] as const;

for (const { title, engine, ...options } of STORES) {
  await using store = await startEngine(engine, options);
  for (const way of ENGINES[engine].filter((way) => WAYS.includes(way))) {
    await using instance = await openInstance(store.url, way, { max: 10 });
    await instance.database.query(
      "CREATE TABLE IF NOT EXISTS messages (id text PRIMARY KEY, room integer, text text)",
    );

    const transactionsEachSecond = async (name: string): Promise<number> => {
      const signal = instance.signal(`bench:${logs++}`);
      const sends = name === "with a send";
      await signal.cursor();
      const start = performance.now();
      await Promise.all(Array.from({ length: WRITERS }, async (_, room) => {
        for (let i = 0; i < EACH; i++) {
          await instance.transact(async (transaction, query) => {
            const row = { id: crypto.randomUUID(), room, text: TEXT };
            await query("INSERT INTO messages VALUES ($1, $2, $3)", Object.values(row));
            if (sends) await signal.topic(`${room}`).send(row, { transaction });
          });
        }
      }));
      // The time includes numbering the last of them.
      const stored = Number((await signal.cursor()).split("-")[1]);
      expect(stored === (sends ? WRITERS * EACH : 0), "the count of messages");
      return WRITERS * EACH / (performance.now() - start) * 1000;
    };

    const heading = `${title}, ${way}, ${WRITERS} writers`;
    await compare(heading, "/s", ["without", "with a send"], transactionsEachSecond);
  }
}
