/** Writes of one row a second to a table that announces its changes, beside one that does not. */

import { announceChanges } from "../query.ts";
import { openInstance, startEngine } from "../tests/transactions/engines.ts";
import { compare, expect } from "./measure.ts";

const TEXT = "x".repeat(100);
const WRITES = 4000;
const TOPICS = 100;

const CASES = [
  { engine: "sqlite", writers: 1 },
  { engine: "postgres", writers: 1 },
  { engine: "postgres", writers: 8 },
];

for (const { engine, writers } of CASES) {
  await using store = await startEngine(engine, { durable: true });
  await using instance = await openInstance(store.url, undefined, { max: 10 });
  const { database } = instance;
  let tables = 0;

  const writesEachSecond = async (name: string): Promise<number> => {
    const table = `tickets_${tables++}`;
    const to = instance.signal(table);
    await database.query(`CREATE TABLE ${table} (id text PRIMARY KEY, org integer, title text)`);
    await database.query(`CREATE INDEX ${table}_by_org ON ${table} (org)`);
    if (name !== "without") await announceChanges(database, { table, topic: "org", to });
    await to.cursor();
    using _listener = name === "with a listener" ? to.topic(0).subscribe() : undefined;
    const start = performance.now();
    await Promise.all(Array.from({ length: writers }, async () => {
      for (let i = 0; i < WRITES / writers; i++) {
        const row = [crypto.randomUUID(), i % TOPICS, TEXT];
        await database.query(`INSERT INTO ${table} VALUES ($1, $2, $3)`, row);
      }
    }));
    // The time includes numbering the last of them.
    const stored = Number((await to.cursor()).split("-")[1]);
    expect(stored === (name === "without" ? 0 : WRITES), "the count of messages");
    return WRITES / (performance.now() - start) * 1000;
  };

  const names = ["without", "with triggers", "with a listener"];
  await compare(`${engine}, ${writers} at a time`, "/s", names, writesEachSecond);
}
