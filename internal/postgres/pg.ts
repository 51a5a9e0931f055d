/** The driver for a `Pool` or a `Client` of `npm:pg`. */

import type { EventEmitter } from "node:events";
import { untilAborted } from "../base/deadline.ts";
import type { PgClient } from "./client.ts";
import { type Driver, ignore } from "./driver.ts";
import {
  close,
  type Connection,
  type ConnectionClass,
  open,
  pgSession,
  queryOn,
  run,
} from "./pg_connection.ts";
import { transact } from "./transact.ts";

type Pooled = Connection & { release(): void };

interface Pool extends EventEmitter {
  readonly Client: ConnectionClass;
  readonly options: { readonly max?: number };
  readonly idleCount: number;
  connect(): Promise<Pooled>;
  end(): Promise<void>;
}

/** Gives `work` a connection that nothing else of Aldis's uses meanwhile. */
type Lend = <T>(work: (connection: Connection) => Promise<T>) => Promise<T>;

/** Whether it is a pool or a client in JavaScript. Those of `pg.native` hide their sockets. */
export function isPg(client: unknown): client is PgClient {
  const { Client, idleCount, connectionParameters, constructor } = Object(client);
  const kind = typeof idleCount === "number" ? Client : connectionParameters && constructor;
  return typeof kind?.Query === "function" && "getStartupConf" in kind.prototype;
}

export function pgDriver(given: PgClient): Driver {
  const client = given as unknown as Pool | Connection;
  const isPool = "idleCount" in client;
  const extras = new Extras(client);
  const lend = isPool ? lendFromPool(client, extras.ending.signal) : lendInTurn(client, extras);
  // Without a listener, an idle connection that drops would end the process.
  client.on("error", ignore);

  return {
    isSingle: !isPool || client.options.max === 1,
    ended: extras.ending.signal,
    query: (text, values) => lend((connection) => queryOn(connection)(text, values)),
    transaction: (mode, work) => lend((connection) => transact(pgSession(connection), mode, work)),
    run: (text, values, signal) =>
      lend((connection) => run(connection, () => extras.blank(), { text, values, signal })),
    idleConnections: () => isPool ? client.idleCount : 0,
    async listen(channel, ear, stop) {
      const connection = extras.add();
      const ended = new Promise((resolve) => connection.on("end", resolve));
      connection.on("notification", ({ payload }) => ear.hear(payload));
      open(connection).then(() => connection.query(`LISTEN ${channel}`))
        .then(() => ear.connected(), () => close(connection));
      await Promise.race([ended, untilAborted(stop)]);
      await close(connection);
    },
    end: async () => void (extras.ending.signal.aborted || await client.end()),
  };
}

/** The connections that Aldis opens beside a client, with its settings. They end when it does. */
class Extras {
  readonly #client: Pool | Connection;
  readonly #open = new Set<Connection>();
  readonly ending = new AbortController();

  constructor(client: Pool | Connection) {
    this.#client = client;
    // No event tells of the end of a pool, or of a client whose connection had dropped.
    const end = client.end.bind(client);
    client.end = (...args) => {
      this.ending.abort();
      const closed = Promise.all([...this.#open].map(close));
      return end(...args)?.finally(() => closed);
    };
  }

  blank(): Connection {
    const client = this.#client;
    if ("idleCount" in client) return new client.Client(client.options);
    // The password is not enumerable.
    const { password, ...settings } = client.connectionParameters;
    return new (client.constructor as ConnectionClass)({ ...settings, password });
  }

  add(): Connection {
    if (this.ending.signal.aborted) throw new Error("the client has been ended");
    const connection = this.blank();
    this.#open.add(connection);
    return connection.on("error", ignore).on("end", () => this.#open.delete(connection));
  }
}

function lendFromPool(pool: Pool, ended: AbortSignal): Lend {
  // A pool that ends never answers those who wait for it.
  const waiting = new Set<(error: Error) => void>();
  ended.addEventListener("abort", () => {
    for (const reject of waiting) reject(new Error("the client has been ended"));
    waiting.clear();
  });
  const connect = () =>
    new Promise<Pooled>((resolve, reject) => {
      waiting.add(reject);
      pool.connect().then(
        (connection) => waiting.delete(reject) ? resolve(connection) : connection.release(),
        (error) => (waiting.delete(reject), reject(error)),
      );
    });

  return async (work) => {
    const connection = await connect();
    connection.on("error", ignore);
    try {
      return await work(connection);
    } finally {
      connection.release();
      connection.off("error", ignore);
    }
  };
}

/** A `Client` cannot connect twice, so once its connection is lost, another stands in for it. */
function lendInTurn(client: Connection, extras: Extras): Lend {
  let current = client;
  let previous: Promise<unknown> = Promise.resolve();

  async function usable(): Promise<Connection> {
    if (!current.connection.stream.destroyed) return current;
    const next = extras.add();
    await open(next);
    return current = next;
  }

  return (work) => {
    const result = previous.then(usable).then(work);
    previous = result.catch(ignore);
    return result;
  };
}
