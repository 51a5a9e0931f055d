/** A real Postgres server, and clients of it. */

import { once } from "node:events";
import { postgresBroker, postgresDatabase } from "../../../postgres.ts";
import { reservePort } from "../ports.ts";
import { spawn, started } from "../process.ts";
import { findProgram } from "../programs.ts";
import { manage } from "./manage.ts";

export const CLIENTS = ["postgres", "pg.Pool", "pg.Client"];

const TABLES = ["logs", "messages", "indexes", "topics", "keys", "pending"];

// Postgres and PgBouncer refuse to run as root.
const USER = Deno.uid() === 0 ? { uid: 65534, gid: 65534 } : {};

/** `client` is of the kind asked for, and `sql` is a template tag that gives rows on any kind. */
export async function connectPostgres(url, { kind = "postgres", ...options } = {}) {
  if (kind === "postgres") {
    const { default: postgres } = await import("postgres");
    const sql = postgres(url, { max: 4, backoff: 0.02, onnotice() {}, ...options });
    return { client: sql, sql, broker: postgresBroker(sql), close: () => sql.end({ timeout: 1 }) };
  }
  const { default: pg } = await import("npm:pg@8.23.1");
  const client = new pg[kind.slice(3)]({ connectionString: url, max: 4, ...options });
  if (kind === "pg.Client") await client.connect();
  const database = postgresDatabase(client);
  const sql = (parts, ...values) =>
    database.query(parts.reduce((text, part, i) => `${text}$${i}${part}`), values);
  sql.unsafe = database.query;
  async function close() {
    // A pool's end does not wait for its sockets, and a silent one would never close.
    const sockets = (client._clients ?? [client]).map(({ connection }) => connection.stream);
    const ended = database.close();
    await Promise.all(sockets.map((socket) => socket.closed || once(socket.destroy(), "close")));
    await ended;
  }
  return { client, sql, broker: postgresBroker(client), close };
}

/** PgBouncer in transaction mode, in front of `server`. The result also has `port`. */
export async function startPooler(server) {
  const port = reservePort();
  const settings = `${server.folder}/pgbouncer.ini`;
  await Deno.writeTextFile(
    settings,
    `[databases]
* = host=127.0.0.1 port=${server.port} user=aldis
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = 3
`,
  );
  const pooler = spawn(findProgram("pgbouncer"), [settings], { ...USER, cwd: server.folder });
  return started(Object.assign(pooler, { port }), () => pooler.output.includes("process up"));
}

/** `initdb` takes ten times as long as a copy, so the first of a test run is kept for the others. */
async function makeCluster(initdb, options) {
  const data = `${options.cwd}/data`;
  const scratch = Deno.env.get("ALDIS_SCRATCH");
  const copy = async (from, to) => (await spawn("cp", ["-a", from, to]).exited).success;
  if (scratch && await copy(`${scratch}/cluster`, data)) return;
  const flags = "-U aldis -A trust -E UTF8 --no-locale --no-sync".split(" ");
  const init = spawn(initdb, ["-D", data, ...flags], options);
  if (!(await init.exited).success) throw new Error(init.output);
  const draft = `${scratch}/${crypto.randomUUID()}`;
  // Another test may have been first.
  if (scratch && await copy(data, draft)) {
    await Deno.rename(draft, `${scratch}/cluster`).catch(() => {});
  }
}

/** A server that `isSilent` logs nothing, so that it can outlive a test without upsetting its sanitizers. */
export async function startPostgres({ durable = false, isSilent = false } = {}) {
  const [folder, port] = [await Deno.makeTempDir(), reservePort()];
  const initdb = await Deno.realPath(findProgram("postgres"));
  if (USER.uid) await Deno.chown(folder, USER.uid, USER.gid);
  const options = { ...USER, cwd: folder };
  await makeCluster(initdb, options);
  const launch = () => {
    const args = ["-D", "data", "-h", "127.0.0.1", "-p", `${port}`, "-k", "", "-N", "200"];
    if (!durable) args.push("-F");
    if (isSilent) args.push("-c", "log_min_messages=panic");
    const process = spawn(initdb.replace(/initdb$/, "postgres"), args, options);
    return started(process, async () => {
      const lines = (await Deno.readTextFile(`${folder}/data/postmaster.pid`)).split(/\s*\n/);
      return lines[0] === `${process.pid}` && lines.includes("ready");
    });
  };
  const urlAt = (port, role = "aldis", database = "postgres") =>
    `postgres://${role}@127.0.0.1:${port}/${database}`;
  // SIGQUIT is a crash of every process, after which the server recovers from its log.
  return manage(folder, launch, "SIGQUIT", {
    port,
    urlAt,
    env: { DATABASE_URL: urlAt(port) },
    async connect({ through = port, role, database, ...options } = {}) {
      const connection = await connectPostgres(urlAt(through, role, database), options);
      const { sql } = connection;
      const count = async (query) => Number((await query)[0].count);
      return {
        ...connection,
        empty: () => sql`DROP TABLE IF EXISTS aldis_logs, aldis_messages, aldis_keys`,
        size: (name) => count(sql`SELECT count(*) FROM aldis_messages WHERE name = ${name}`),
        async traces(name) {
          const signal = new AbortController().signal;
          await connection.broker.read({ name, epoch: "1", signal, peek: true }, 0, 0);
          const rows = TABLES.map((table) => `SELECT FROM aldis_${table} WHERE name = $1`);
          return count(
            sql.unsafe(`SELECT count(*) FROM (${rows.join(" UNION ALL ")}) AS r`, [name]),
          );
        },
        trim: (name, keep) =>
          sql`DELETE FROM aldis_messages m USING aldis_logs l WHERE m.name = ${name} AND l.name = m.name AND sequence <= head - ${keep}`,
        connections: () =>
          count(sql`SELECT count(*) FROM pg_stat_activity WHERE usename = 'aldis'`),
        async backUp(name) {
          const [{ head }] = await sql`SELECT head FROM aldis_logs WHERE name = ${name}`;
          return () => sql`UPDATE aldis_logs SET head = ${head} WHERE name = ${name}`;
        },
      };
    },
  });
}
