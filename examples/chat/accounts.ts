/** Signing in and out. The database has only hashes of the passwords and of the cookies. */

import { decode as d, HttpError, respond, Router, Signal } from "@aldis/aldis";
import { createHash, pbkdf2, timingSafeEqual } from "node:crypto";
import { promisify } from "node:util";
import { broker, database, now } from "./db.ts";
import { limit } from "./limit.ts";

export type Named = { id: number; name: string };
export const Name = d.string({ trim: true, pattern: /^\w{1,24}$/ }).map((n) => n.toLowerCase());
/** Ends a user's streams on every instance. Those that are still allowed resume. */
export const revoked = new Signal({ name: "revoked", broker });

const MONTH = 30 * 24 * 3600;
const Credentials = d.object({ name: Name, password: d.string({ min: 8, max: 200 }) });
const digest = (token: string): string => createHash("sha256").update(token).digest("hex");
const stretch = async (password: string, salt: string): Promise<string> =>
  (await promisify(pbkdf2)(password, salt, 220_000, 64, "sha512")).toString("hex");

export async function userOf(request: Request): Promise<Named> {
  const token = /(?:^|; )session=([\w-]+)/.exec(request.headers.get("cookie") ?? "")?.[1] ?? "";
  const find = `SELECT id, name FROM sessions JOIN users ON id = user_id
    WHERE sessions.hash = $1 AND ends_at > $2`;
  const [user] = await database.query(find, [digest(token), now()]);
  if (!user) throw new HttpError(401, "Sign in first.");
  return user as Named;
}

function homeWithCookie(request: Request, token: string, seconds: number): Response {
  // Origin has the browser's own scheme, also behind a proxy that ends TLS.
  const secure = request.headers.get("origin")?.startsWith("http:") ? "" : "; Secure";
  const cookie = `session=${token}; Max-Age=${seconds}; Path=/; HttpOnly; SameSite=Lax${secure}`;
  return respond.redirect("/", { headers: { "set-cookie": cookie } });
}

export const accounts = new Router()
  .post("/login", { body: Credentials }, async (request, { body: { name, password } }) => {
    await limit(`login:${name}`, 10);
    const [salt, token] = [crypto.randomUUID(), crypto.randomUUID()];
    const findOrAdd = `INSERT INTO users (name, salt, hash) VALUES ($1, $2, $3)
      ON CONFLICT (name) DO UPDATE SET name = users.name RETURNING *`;
    const [user] = await database.query(findOrAdd, [name, salt, await stretch(password, salt)]);
    const hashes = [await stretch(password, `${user.salt}`), `${user.hash}`];
    const [given, known] = hashes.map((hash) => new TextEncoder().encode(hash));
    if (!timingSafeEqual(given, known)) throw new HttpError(403, "That name has another password.");
    await database.query("DELETE FROM sessions WHERE ends_at <= $1", [now()]);
    const begin = "INSERT INTO sessions (hash, user_id, ends_at) VALUES ($1, $2, $3)";
    await database.query(begin, [digest(token), user.id, now() + MONTH]);
    return homeWithCookie(request, token, MONTH);
  })
  .post("/logout", async (request) => {
    const user = await userOf(request);
    await database.transaction(async (transaction) => {
      await transaction.query("DELETE FROM sessions WHERE user_id = $1", [user.id]);
      await revoked.topic(user.name).send(undefined, { transaction });
    });
    return homeWithCookie(request, "", 0);
  });
