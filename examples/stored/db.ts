/** The tables, and the database: Postgres if `DATABASE_URL` is set, and otherwise a SQLite file. */

import { postgresDatabase } from "@aldis/aldis/postgres";
import * as s from "@aldis/aldis/schema";
import { sqliteDatabase } from "@aldis/aldis/sqlite";
import postgres from "postgres";

export const messages = s.table("messages", {
  id: s.id(),
  text: s.string(500),
  sent_at: s.timestamp().defaultNow(),
});

const url = Deno.env.get("DATABASE_URL")?.trim();
export const sql = url ? postgres(url) : undefined;
export const database = sql
  ? postgresDatabase(sql)
  : sqliteDatabase(Deno.env.get("SQLITE_PATH") ?? "board.db");

export default { tables: [messages], database, dir: new URL("migrations", import.meta.url) };
