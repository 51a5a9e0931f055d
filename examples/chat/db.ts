/** The tables, and their store: Postgres if `DATABASE_URL` is set, and otherwise a SQLite file. */

import { postgresBroker, postgresDatabase } from "@aldis/aldis/postgres";
import * as s from "@aldis/aldis/schema";
import { sqliteBroker, sqliteDatabase } from "@aldis/aldis/sqlite";
import postgres from "postgres";

const [user_id, room_id] = ["users", "rooms"].map((to) => s.foreign(to, { onDelete: "cascade" }));
const tables = [
  s.table("users", { id: s.id(), name: s.string(24).unique(), salt: s.text(), hash: s.text() }),
  s.table("sessions", { hash: s.text().unique(), user_id, ends_at: s.unixTimestamp() }),
  s.table("limits", { name: s.text().unique(), uses: s.int(), ends_at: s.unixTimestamp() }),
  s.table("rooms", { id: s.id(), name: s.string(40) }),
  s.table("members", { room_id, user_id }, {
    indexes: ["user_id", { columns: ["room_id", "user_id"], unique: true }],
  }),
  s.table("messages", { id: s.id(), room_id, user_id, text: s.text(), at: s.unixTimestamp() }, {
    indexes: [["room_id", "id"]],
  }),
];

const url = Deno.env.get("DATABASE_URL")?.trim();
const file = Deno.env.get("SQLITE_PATH") ?? "chat.db";
export const database = url ? postgresDatabase(postgres(url)) : sqliteDatabase(file);
// A pool of its own, so that busy transactions do not hold messages up.
export const broker = url ? postgresBroker(postgres(url)) : sqliteBroker(database);
export const now = (): number => Math.floor(Date.now() / 1000);

export default { tables, database, dir: new URL("migrations", import.meta.url) };
