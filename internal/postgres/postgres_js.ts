/** The driver for `npm:postgres`, which itself closes a connection that ignores a cancel. */

import { untilAborted } from "../base/deadline.ts";
import type { Ear } from "../broker/watchers.ts";
import type { PostgresClient, PostgresQueries } from "./client.ts";
import { type Driver, ignore, type Row, type Session, SILENCE } from "./driver.ts";
import { transact } from "./transact.ts";

/** The members that the public type leaves out. A user's wrapper may lack them. */
interface Sql extends PostgresClient {
  readonly stats?: { readonly idle: number };
  readonly options?: Options;
  reserve?(): PromiseLike<PostgresQueries & { release(): void }>;
}

interface Options {
  readonly max?: number;
  query_timeout?: number;
  debug?: unknown;
}

interface Pending extends PromiseLike<unknown> {
  /** Set once it has a connection. */
  readonly state?: unknown;
  /** Whether it is the statement that its connection is running. */
  readonly active?: boolean;
  forEach?(onRow: (row: Row) => void): unknown;
}

interface Result {
  readonly command: string;
}

const TURN_CHECK = 100;
const LISTEN_TIMEOUT = 500;

export function isPostgresJs(client: unknown): client is PostgresClient {
  const { unsafe, begin, listen, end } = Object(client);
  return [unsafe, begin, listen, end].every((member) => typeof member === "function");
}

export function postgresJsSession(sql: PostgresQueries): Session {
  // A statement is sent when its `then` is called, which `await` would do a moment late.
  const send = <T>(pending: PromiseLike<unknown>) =>
    new Promise<T>((resolve, reject) =>
      void pending.then((result) => resolve(result as T), reject)
    );
  return {
    query: async (text, values = []) => [
      ...await send<Record<string, unknown>[]>(sql.unsafe(text, values as string[])),
    ],
    value: async (text, values = []) =>
      (await send<string[][]>(sql.unsafe(text, values, { prepare: true }).values())).flat(2).at(-1),
    async command(text) {
      const result = await send<Result | Result[]>(sql.unsafe(text));
      return (result as Result).command ?? (result as Result[]).at(-1)!.command;
    },
  };
}

export function postgresJsDriver(sql: Sql): Driver {
  const ended = endOf(sql);
  return {
    isSingle: sql.options?.max === 1,
    ended,
    query: postgresJsSession(sql).query,
    async transaction<T>(mode: string, work: (session: Session) => Promise<T>) {
      // `begin` fails after any failed statement, even one that a savepoint has taken back.
      if (!sql.reserve) return await sql.begin(mode, (own) => work(postgresJsSession(own))) as T;
      const reserved = await sql.reserve();
      try {
        return await transact(postgresJsSession(reserved), mode, work);
      } finally {
        reserved.release();
      }
    },
    run: (text, values, signal) => run(sql, text, values, signal, ended),
    idleConnections: () => sql.stats?.idle ?? 0,
    listen: listenerOf(sql),
    end: () => sql.end(),
  };
}

/** No event tells of a client's end. */
function endOf(sql: Sql): AbortSignal {
  const ending = new AbortController();
  for (const name of ["end", Symbol.asyncDispose]) {
    const end = Reflect.get(sql, name);
    if (!end) continue;
    Reflect.set(sql, name, (...args: unknown[]) => (ending.abort(), end.apply(sql, args)));
  }
  return ending.signal;
}

async function run(
  sql: Sql,
  text: string,
  values: string[],
  signal: AbortSignal,
  ended: AbortSignal,
): Promise<Row[]> {
  const query = sql.unsafe(text, values, { prepare: true });
  const pending: Pending = query.values();
  const rows: Row[] = [];
  let counted = 0;
  let timer: ReturnType<typeof setTimeout> | undefined;

  const stopWaiting = () => clearTimeout(timer);

  // A cancel that is not answered in time closes the connection. So it waits while the statement
  // is queued behind another, which may be the application's, and while rows are still coming.
  function cancel(): void {
    if (pending.state && !pending.active) {
      // A client that ends may leave a queued statement unanswered for ever.
      if (ended.aborted) return;
      ended.addEventListener("abort", stopWaiting);
      timer = setTimeout(cancel, TURN_CHECK);
    } else if (rows.length > counted) timer = setTimeout(cancel, SILENCE);
    else Promise.resolve(query.cancel()).catch(ignore);
    counted = rows.length;
  }

  signal.addEventListener("abort", cancel);
  try {
    pending.forEach?.((row) => rows.push(row));
    const result = await pending as Row[];
    return pending.forEach ? rows : result;
  } finally {
    signal.removeEventListener("abort", cancel);
    ended.removeEventListener("abort", stopWaiting);
    stopWaiting();
  }
}

/**
 * The client has one listening connection, which the application may use too, and no way to close
 * it. But a `LISTEN` or `UNLISTEN` that times out is cancelled, which closes it if it is silent. The
 * timeout is in a copy of the options, made at the first `listen`, that only a hook gets to see.
 */
function listenerOf(sql: Sql): Driver["listen"] {
  const options = sql.options ?? {};
  let copy: Options = {};
  let previous: Promise<unknown> = Promise.resolve();

  function subscribe(channel: string, ear: Ear): ReturnType<Sql["listen"]> {
    const { debug } = options;
    options.debug = function (this: Options) {
      copy = Object.assign(this, { debug });
    };
    try {
      return sql.listen(
        channel,
        (name) => ear.hear(name),
        () => ear.connected(),
        () => ear.doubt(),
      );
    } finally {
      options.debug = debug;
    }
  }

  async function inTime<T>(command: () => PromiseLike<T>): Promise<T> {
    copy.query_timeout = LISTEN_TIMEOUT / 1000;
    try {
      return await command();
    } finally {
      copy.query_timeout = 0;
    }
  }

  // One at a time, since `unlisten` does not ask the server while the channel has another listener.
  return (channel, ear, stop) => {
    const listening = previous.then(async () => {
      if (stop.aborted) return;
      const { unlisten } = await inTime(() => subscribe(channel, ear));
      await untilAborted(stop);
      await inTime(unlisten);
    });
    previous = listening.catch(ignore);
    return listening;
  };
}
