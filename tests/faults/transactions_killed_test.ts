// Writers die, and what listeners received still equals the table.

import { assertEquals, assertLess } from "@std/assert";
import { listen } from "../support/listeners.ts";
import { spawn, started } from "../support/process.ts";
import { range, seededRandom } from "../support/property.ts";
import { delay, eventually } from "../support/wait.ts";
import { engineTest, openInstance } from "../transactions/engines.ts";

const received = ({ events }) => events.map(({ data }) => data);

engineTest("writers that get SIGKILL", async ({ url, ways }, t) => {
  await using one = await openInstance(url);
  await one.database.query("CREATE TABLE written (log text, id text)");
  const written = async (name) =>
    (await one.database.query("SELECT id FROM written WHERE log = $1", [name])).map(({ id }) => id);
  const startWriter = (...args) =>
    spawn(Deno.execPath(), ["run", "-A", "tests/transactions/writer.ts", url, ...args]);
  const hasAll = async (client, name) => {
    const ids = (await written(name)).sort();
    // The deadline is short of an idle instance's next poll.
    await eventually(() => assertEquals(received(client).sort(), ids), 15_000);
    return ids.length;
  };

  await t.step("an idle listener gets the last message, of a quiet or a busy log", async () => {
    await using stack = new AsyncDisposableStack();
    const counts = [1, 150];
    const clients = [];
    for (const count of counts) {
      const signal = one.signal(`${count}`);
      clients.push(stack.use(listen(signal, await signal.cursor())));
    }
    // Until its first poll is over, an instance is not idle.
    await delay(2200);
    for (const [i, count] of counts.entries()) {
      const writer = stack.use(startWriter(ways[0], `${count}`, "last", `${count}`));
      assertEquals((await writer.exited).signal, "SIGKILL", writer.output);
      assertEquals(await hasAll(clients[i], `${count}`), count);
    }
  });

  await t.step("eight commit and roll back at random", async () => {
    await using other = await openInstance(url, ways.at(-2));
    const start = await one.signal("chat").cursor();
    await using first = listen(one.signal("chat"), start);
    await using second = listen(other.signal("chat"), start);
    // Two tasks cannot share a transaction that is made by hand on one connection.
    const usable = ways.filter((way) => way !== "BEGIN on pg.Client");
    await Promise.all(
      range(4).map(async (place) => {
        for (const life of range(3)) {
          const number = 3 * place + life;
          await using writer = startWriter(
            usable[number % usable.length],
            "chat",
            "forever",
            `${number}`,
          );
          await started(writer, () => writer.output.split("committed").length > 20);
          await delay(seededRandom(-1 - number)() * 300);
          assertEquals((await writer.stop("SIGKILL")).signal, "SIGKILL", writer.output);
        }
      }),
    );
    // A commit that was on its way when its process died may still land.
    for (const client of [first, second]) {
      await eventually(async () => assertLess(239, await hasAll(client, "chat")));
    }
    assertEquals(received(first), received(second));
  });
});
