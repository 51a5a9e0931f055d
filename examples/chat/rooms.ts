/** Rooms and what happens in them. A route gets its room only from `admit`. */

import { decode as d, HttpError, respond, Router, Signal, sse } from "@aldis/aldis";
import { Presence } from "@aldis/aldis/presence";
import { Name, type Named, revoked, userOf } from "./accounts.ts";
import { broker, database, now } from "./db.ts";
import { limit } from "./limit.ts";
import { change, homePage, lists, type Message, type Meta, roomPage } from "./pages.ts";

const said = new Signal<Message>({ name: "said", broker });
export const online = new Presence<Meta>({ name: "online", broker });

// Postgres stores neither NUL nor half of a surrogate pair.
const text = (max: number) => d.string({ min: 1, max, trim: true, pattern: /^[^\0\p{Cs}]*$/u });
const ROOMS = "SELECT id, name FROM members JOIN rooms ON id = room_id WHERE user_id = $1";
const MEMBERS = "SELECT name FROM members JOIN users ON id = user_id WHERE room_id = $1";
const OPEN = "INSERT INTO rooms (name) VALUES ($1) RETURNING id";
const JOIN = "INSERT INTO members (room_id, user_id) VALUES ($1, $2) ON CONFLICT DO NOTHING";
const POST = "INSERT INTO messages (room_id, user_id, text, at) VALUES ($1, $2, $3, $4)";
const LATEST = `SELECT messages.id, name, text, at FROM messages JOIN users ON users.id = user_id
  WHERE room_id = $1 ORDER BY messages.id DESC LIMIT 100`;

async function admit(request: Request, id: string) {
  const user = await userOf(request);
  const room = (await database.query(ROOMS, [user.id]) as Named[]).find((it) => `${it.id}` === id);
  if (!room) throw new HttpError(404, "You are in no such room.");
  const here = online.topic(id);
  const feed = Signal.merge({ said: said.topic(id), here });
  const snapshot = async () =>
    lists(await database.query(LATEST, [room.id]) as Message[], await here.list());
  return { user, room, here, feed, snapshot };
}

export const rooms = new Router()
  .get("/", async (request) => {
    const user = await userOf(request);
    return homePage(user, await database.query(`${ROOMS} ORDER BY name`, [user.id]) as Named[]);
  })
  .post("/rooms", { body: d.object({ name: text(40) }) }, async (request, { body }) => {
    const user = await userOf(request);
    await limit(`rooms:${user.id}`, 5);
    return await database.transaction(async ({ query }) => {
      const [{ id }] = await query(OPEN, [body.name]);
      await query(JOIN, [id, user.id]);
      return respond.redirect(`/rooms/${id}`);
    });
  })
  .get("/rooms/:id", async (request, { params }) => {
    const { room, feed, snapshot } = await admit(request, params.id);
    const cursor = await feed.cursor(); // before the queries, so that nothing falls in between
    const members = await database.query(`${MEMBERS} ORDER BY name`, [room.id]) as Named[];
    return roomPage(room, members, await snapshot(), cursor);
  })
  .get("/rooms/:id/events", async (request, { params }) => {
    const { user, here, feed, snapshot } = await admit(request, params.id);
    const seat = await here.join(user.name, {});
    const access = { maxAge: 600_000, until: revoked.topic(user.name) };
    return sse(request, feed, { ...access, data: change, snapshot, onClose: () => seat.leave() });
  })
  .post("/rooms/:id/messages", { body: d.object({ text: text(1000) }) }, async (request, args) => {
    const { user, room } = await admit(request, args.params.id);
    await limit(`messages:${user.id}`, 20);
    await database.transaction(async (transaction) => {
      const values = [room.id, user.id, args.body.text, now()];
      const [row] = await transaction.query(`${POST} RETURNING id, text, at`, values);
      await said.topic(`${room.id}`).send({ ...row, name: user.name } as Message, { transaction });
    });
    return respond.empty();
  })
  .post("/rooms/:id/typing", async (request, { params }) => {
    const { user, here } = await admit(request, params.id);
    await limit(`typing:${user.id}`, 60);
    await here.update(user.name, { typedAt: Date.now() });
    return respond.empty();
  })
  .post("/rooms/:id/members", { body: d.object({ name: Name }) }, async (request, args) => {
    const { room } = await admit(request, args.params.id);
    const [guest] = await database.query("SELECT id FROM users WHERE name = $1", [args.body.name]);
    if (!guest) throw new HttpError(422, "Nobody has that name.");
    await database.query(JOIN, [room.id, guest.id]);
    return respond.redirect(`/rooms/${room.id}`);
  });
