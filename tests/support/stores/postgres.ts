/** A real Postgres server, and clients of it. */

import { postgresBroker } from "../../../postgres.ts";
import { freePort } from "../net.ts";
import { spawn, started } from "../process.ts";
import { findProgram } from "../programs.ts";
import { manage } from "./manage.ts";

export async function connectPostgres(url, options) {
  const { default: postgres } = await import("postgres");
  const sql = postgres(url, { max: 4, backoff: 0.02, onnotice() {}, ...options });
  return { sql, broker: postgresBroker(sql), close: () => sql.end({ timeout: 1 }) };
}

export async function startPostgres() {
  const [folder, port] = [await Deno.makeTempDir(), freePort()];
  const initdb = await Deno.realPath(findProgram("postgres"));
  // Postgres refuses to run as root.
  const user = Deno.uid() === 0 ? { uid: 65534, gid: 65534 } : {};
  if (user.uid) await Deno.chown(folder, user.uid, user.gid);
  const options = { ...user, cwd: folder };
  const init = spawn(initdb, [
    "-D",
    "data",
    "-U",
    "aldis",
    "-A",
    "trust",
    "-E",
    "UTF8",
    "--no-locale",
    "--no-sync",
  ], options);
  if (!(await init.exited).success) throw new Error(init.output);
  const launch = () => {
    const args = ["-D", "data", "-h", "127.0.0.1", "-p", `${port}`, "-k", "", "-F"];
    const process = spawn(initdb.replace(/initdb$/, "postgres"), args, options);
    return started(process, () => process.output.includes("ready to accept connections"));
  };
  const urlAt = (port) => `postgres://aldis@127.0.0.1:${port}/postgres`;
  // SIGQUIT is a crash of every process, after which the server recovers from its log.
  return manage(folder, launch, "SIGQUIT", {
    port,
    env: { DATABASE_URL: urlAt(port) },
    async connect({ through = port, ...options } = {}) {
      const connection = await connectPostgres(urlAt(through), options);
      const { sql } = connection;
      const count = async (query) => Number((await query)[0].count);
      return {
        ...connection,
        empty: () => sql`DROP TABLE aldis_logs, aldis_messages`,
        size: (name) => count(sql`SELECT count(*) FROM aldis_messages WHERE name = ${name}`),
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
