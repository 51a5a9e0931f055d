/** Chooses a broker from the environment: `REDIS_URL`, `DATABASE_URL`, or else none. */

import type { Broker } from "@aldis/aldis";
import { postgresBroker } from "@aldis/aldis/postgres";
import { redisBroker } from "@aldis/aldis/redis";

export async function openBroker(): Promise<{ broker?: Broker; close(): unknown }> {
  const [redisUrl, databaseUrl] = ["REDIS_URL", "DATABASE_URL"].map((name) =>
    Deno.env.get(name)?.trim()
  );
  if (redisUrl) {
    const client = (await import("redis")).createClient({ url: redisUrl });
    const broker = redisBroker(client);
    // Not awaited: that would wait for as long as Redis is down, and the signal reports an outage.
    client.connect().catch(() => {});
    return { broker, close: () => client.destroy() };
  }
  if (databaseUrl) {
    const sql = (await import("postgres")).default(databaseUrl);
    return { broker: postgresBroker(sql), close: () => sql.end() };
  }
  return { close() {} };
}
