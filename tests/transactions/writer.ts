// Writes rows, each with its message. `last` commits `number` of them, and dies at once after the last commit;
// `forever` has two tasks commit and roll back at random, seeded by `number`.

import { range, seededRandom } from "../support/property.ts";
import { delay } from "../support/wait.ts";
import { openInstance } from "./engines.ts";

const [url, way, name, mode, number] = Deno.args;
const instance = await openInstance(url, way);
const signal = instance.signal(name);

async function write(transaction, query) {
  const id = crypto.randomUUID();
  await query("INSERT INTO written (log, id) VALUES ($1, $2)", [name, id]);
  await signal.send(id, { transaction });
}

if (mode === "last") {
  for (const _ of range(Number(number))) await instance.transact(write);
  Deno.kill(Deno.pid, "SIGKILL");
}

await Promise.all(
  range(2).map(async (task) => {
    const random = seededRandom(2 * number + task);
    while (true) {
      await instance.transact(async (transaction, query) => {
        do await write(transaction, query); while (random() < 0.3);
        if (random() < 0.3) await delay(random() * 5);
        if (random() < 0.3) throw "undo";
      }).then(() => console.log("committed"), (error) => error === "undo" || Promise.reject(error));
      await delay(random() * 4);
    }
  }),
);
