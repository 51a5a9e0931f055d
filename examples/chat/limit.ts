import { HttpError } from "@aldis/aldis";
import { database, now } from "./db.ts";

/** Allows `name` so many uses in a minute. The database counts, so all instances agree. */
export async function limit(name: string, most: number): Promise<void> {
  await database.query("DELETE FROM limits WHERE name = $1 AND ends_at <= $2", [name, now()]);
  const count = `INSERT INTO limits (name, uses, ends_at) VALUES ($1, 1, $2)
    ON CONFLICT (name) DO UPDATE SET uses = limits.uses + 1 RETURNING uses`;
  const [{ uses }] = await database.query(count, [name, now() + 60]);
  if (Number(uses) > most) throw new HttpError(429, "That is too fast. Try again in a minute.");
}
