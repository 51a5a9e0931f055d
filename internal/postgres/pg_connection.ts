/** Statements on one connection of `npm:pg`, which can neither cancel one nor notice silence. */

import type { EventEmitter } from "node:events";
import type { Socket } from "node:net";
import type { Query } from "../database/types.ts";
import { ignore, type Row, type Session, SILENCE } from "./driver.ts";

interface Result {
  readonly command: string;
  readonly rows: unknown[];
}

interface Statement {
  /** Called when its turn comes. An error in return fails it unsent. */
  submit(wire: Wire): Error | null;
}

interface Wire extends EventEmitter {
  readonly stream: Socket;
  connect(portOrPath: number | string, host?: string): void;
  cancel(processId: number, secretKey: number): void;
}

export interface ConnectionClass {
  new (config: object): Connection;
  readonly Query: new (config: object) => Statement;
}

/** A `Client`. */
export interface Connection extends EventEmitter {
  readonly connection: Wire;
  readonly connectionParameters: { readonly password?: unknown };
  readonly host: string;
  readonly port: number;
  readonly processID: number;
  readonly secretKey: number;
  /** Whether no statement is under way. */
  readonly readyForQuery?: boolean;
  getTransactionStatus?(): string | null;
  connect(): Promise<unknown>;
  query(statement: string | object): Promise<Result>;
  getTypeParser(type: number, format: string): unknown;
  end(): Promise<void>;
}

const DATE = 1082;
const CONNECT_TIMEOUT = 30_000;

/** Left to itself, it reads a date as midnight in the local zone, which may be the day before. */
export function queryOn(connection: Connection): Query {
  const getTypeParser = (type: number, format: string) =>
    type === DATE ? (text: string) => new Date(text) : connection.getTypeParser(type, format);
  return async (text, values = []) => {
    const result = await connection.query({ text, values, types: { getTypeParser } });
    const rows = Array.isArray(result) ? result.map(({ rows }) => rows) : result.rows;
    return rows as Record<string, unknown>[];
  };
}

export function pgSession(connection: Connection): Session {
  return {
    query: queryOn(connection),
    async value(text, values) {
      const results = [await connection.query({ text, values, rowMode: "array" })].flat();
      return (results.at(-1)!.rows as string[][])[0]?.[0];
    },
    command: async (text) => [await connection.query(text)].flat().at(-1)!.command,
  };
}

/** `blank` makes a connection to the same server that is not yet open. */
export async function run(
  connection: Connection,
  blank: () => Connection,
  { text, values, signal }: { text: string; values: string[]; signal: AbortSignal },
): Promise<Row[]> {
  const { promise, resolve, reject } = Promise.withResolvers<Row[]>();
  const callback = (error: unknown, result: Result) =>
    error ? reject(error) : resolve(result.rows as Row[]);
  const { Query } = connection.constructor as ConnectionClass;
  const statement = new Query({ text, values, rowMode: "array", callback });
  let cancelling: Promise<unknown> | undefined;
  const giveUp = () =>
    cancelling = Promise.all([
      cancel(connection, blank().connection),
      closeIfSilent(connection.connection.stream, promise),
    ]);

  // Until its turn, a cancel would hit a statement of the application's.
  const submit = statement.submit.bind(statement);
  statement.submit = (wire) => {
    if (signal.aborted) return signal.reason;
    signal.addEventListener("abort", giveUp);
    return submit(wire);
  };
  try {
    connection.query(statement);
    return await promise;
  } finally {
    signal.removeEventListener("abort", giveUp);
    // A cancel that is still on its way would hit the next statement.
    await cancelling;
  }
}

function cancel({ host, port, processID, secretKey }: Connection, wire: Wire): Promise<void> {
  if (host.startsWith("/")) wire.connect(`${host}/.s.PGSQL.${port}`);
  else wire.connect(port, host);
  wire.on("error", ignore).on("connect", () => wire.cancel(processID, secretKey));
  return closeIfSilent(wire.stream, new Promise((resolve) => wire.on("end", resolve)));
}

/** Waits for `answer`, however slowly it comes. */
async function closeIfSilent(socket: Socket, answer: Promise<unknown>): Promise<void> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  const wait = () => {
    clearTimeout(timer);
    timer = setTimeout(() => socket.destroy(), SILENCE);
  };
  wait();
  socket.on("data", wait);
  await answer.catch(ignore);
  socket.off("data", wait);
  clearTimeout(timer);
}

/** Connects, or fails with the socket closed. */
export async function open(connection: Connection): Promise<void> {
  const timer = setTimeout(() => connection.connection.stream.destroy(), CONNECT_TIMEOUT);
  // Closed while it connects, it would never settle.
  const ended = new Promise((_, reject) =>
    connection.once("end", () => reject(new Error("the connection was closed")))
  );
  try {
    await Promise.race([connection.connect(), ended]);
  } catch (error) {
    close(connection);
    throw error;
  } finally {
    clearTimeout(timer);
  }
}

/** Says goodbye, and does not wait for an answer that a silent connection would never give. */
export function close(connection: Connection): Promise<void> {
  const ended = connection.end();
  connection.connection.stream.destroy();
  return ended;
}
