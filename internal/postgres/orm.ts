/** The transactions of Drizzle and Kysely, known by their public methods. */

/** Runs one statement without parameters, and gives its one value, if it has a row. */
export type Ask = (sql: string) => Promise<string | undefined>;

interface Drizzle {
  /** Gives rows on `npm:postgres`, and a result that has them on `npm:pg`. */
  execute(sql: string): PromiseLike<unknown>;
}

interface Kysely {
  executeQuery(compiled: object): Promise<unknown>;
}

export function ormSession(transaction: object): Ask | undefined {
  const { execute, setTransaction, executeQuery, isTransaction } = Object(transaction);
  if (typeof execute === "function" && typeof setTransaction === "function") {
    // Its statement is sent when `then` is called. Its error repeats the statement, message and all.
    return async (sql) =>
      await (transaction as Drizzle).execute(sql)
        .then(valueIn, (error) => Promise.reject(error.cause ?? error));
  }
  if (typeof executeQuery === "function" && isTransaction === true) {
    return (sql) => (transaction as Kysely).executeQuery(compiled(sql)).then(valueIn);
  }
}

/** What `CompiledQuery.raw` makes. */
const compiled = (sql: string) => ({
  sql,
  parameters: [],
  query: { kind: "RawNode", sqlFragments: [sql], parameters: [] },
  queryId: { queryId: "aldis" },
});

/** By its place, since a plugin may rename columns. */
function valueIn(result: unknown): string | undefined {
  const [row] = Object(result).rows ?? result;
  return row && String(Object.values(row)[0]);
}
