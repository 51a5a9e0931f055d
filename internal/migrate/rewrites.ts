/** On Postgres a new column type changes rows and fires no trigger, so a migration announces them. */

import { announcementsOf, readAnnounced } from "../database/postgres_triggers.ts";
import { quote } from "../database/quote.ts";
import type { Query } from "../database/types.ts";

const MAY_SEND = `SELECT FROM pg_proc JOIN pg_namespace AS n ON n.oid = pronamespace
  WHERE nspname = $1 AND proname = 'aldis_send' AND has_schema_privilege(n.oid, 'USAGE')
    AND has_function_privilege(pg_proc.oid, 'EXECUTE')
    AND EXISTS (SELECT FROM pg_class WHERE relnamespace = n.oid AND relname = 'aldis_pending')`;

const sendToAll = (schema: string, table: string, topic: string) =>
  `SELECT count(${schema}.aldis_send($1, topic, jsonb_build_object('table', $2::text)))
  FROM (SELECT DISTINCT ${topic}::text COLLATE "C" FROM ONLY ${table}) AS topics (topic)`;

/** Gives a function that announces each table that was rewritten since, and warns where it may not. */
export async function watchRewrites(query: Query): Promise<() => Promise<string[]>> {
  const files = new Map((await readAnnounced(query)).map(({ oid, file }) => [oid, file]));
  return async () => {
    const warnings = new Set<string>();
    for (const table of files.size > 0 ? await readAnnounced(query) : []) {
      if (files.get(table.oid) === table.file) continue;
      for (const { signal, column, schema } of announcementsOf(table)) {
        const sql = sendToAll(quote(schema), table.name, column ? quote(column) : "NULL");
        if ((await query(MAY_SEND, [schema])).length > 0) await query(sql, [signal, table.root]);
        else warnings.add(`it rewrote ${table.name}, and may not execute aldis_send to say so`);
      }
    }
    return [...warnings];
  };
}
