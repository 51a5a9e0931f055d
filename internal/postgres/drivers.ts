/** Tells the supported clients apart, and refuses all others. */

import { show } from "../base/check.ts";
import type { PgClient, PostgresClient } from "./client.ts";
import type { Driver } from "./driver.ts";
import { isPg, pgDriver } from "./pg.ts";
import { isPostgresJs, postgresJsDriver } from "./postgres_js.ts";

const drivers = new WeakMap<object, Driver>();

/** The one driver of a client. `action` completes "Cannot …" in an error. */
export function driverOf(client: PostgresClient | PgClient, action: string): Driver {
  const driver = drivers.get(client) ??
    (isPostgresJs(client) ? postgresJsDriver(client) : isPg(client) && pgDriver(client));
  if (!driver) {
    // A string is most likely a URL, with its password.
    const kind = typeof client === "string" ? "a string" : show(client);
    throw new TypeError(
      `Cannot ${action}: it takes a client of npm:postgres, or a Pool or Client of npm:pg, but got ${kind}`,
    );
  }
  drivers.set(client, driver);
  return driver;
}
