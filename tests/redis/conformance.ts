// The brokers' suites on every client. tests/broker runs the signals' on a plain one.

import { assertLess } from "@std/assert";
import { contractSuite } from "../broker/contract_suite.ts";
import { signalSuite } from "../broker/signal_suite.ts";
import { range } from "../support/property.ts";
import { delay, eventually } from "../support/wait.ts";
import { logOf, redisTest } from "./support.ts";

export function conformanceTest([setup, start, clients]) {
  redisTest(`brokers conform on ${setup}`, async (server, t) => {
    const { empty, connections } = await server.connect();
    for (const [title, client] of clients) {
      for (const suite of [contractSuite, signalSuite]) {
        await empty();
        await t.step(`${title}, ${suite.name}`, (t) => suite(server, t, client));
      }
      await t.step(`${title} keeps no connection for a listener that left at once`, async () => {
        const { broker } = await server.connect(client);
        await logOf(broker).read();
        const before = await connections();
        for (const n of range(20)) {
          const stop = broker.watch("log", () => {});
          await delay(n % 5);
          stop();
        }
        await delay(200);
        await eventually(async () => assertLess(await connections(), before + 3));
      });
    }
  }, start);
}
