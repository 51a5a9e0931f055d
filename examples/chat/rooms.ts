/** Rooms and what happens in them. A route or a subscription gets its room only from `roomOf`. */

import { decode as d, HttpError, respond, Router, Signal } from "@aldis/aldis";
import { Hub } from "@aldis/aldis/hub";
import { Presence } from "@aldis/aldis/presence";
import { Query } from "@aldis/aldis/query";
import { Name, type Named, revoked, userOf } from "./accounts.ts";
import { broker, database, now } from "./db.ts";
import { limit } from "./limit.ts";
import { homePage, type Message, messageList, personList, roomPage } from "./pages.ts";

const said = new Signal({ name: "said", broker });
export const online = new Presence<{ typedAt?: number }>({ name: "online", broker });

// Postgres stores neither NUL nor half of a surrogate pair.
const text = (max: number) => d.string({ min: 1, max, trim: true, pattern: /^[^\0\p{Cs}]*$/u });
const ROOMS = "SELECT id, name FROM members JOIN rooms ON id = room_id WHERE user_id = $1";
const MEMBERS = "SELECT name FROM members JOIN users ON id = user_id WHERE room_id = $1";
const OPEN = "INSERT INTO rooms (name) VALUES ($1) RETURNING id";
const JOIN = "INSERT INTO members (room_id, user_id) VALUES ($1, $2) ON CONFLICT DO NOTHING";
const POST = "INSERT INTO messages (room_id, user_id, text, at) VALUES ($1, $2, $3, $4)";
const LATEST = `SELECT messages.id, name, text, at FROM messages JOIN users ON users.id = user_id
  WHERE room_id = $1 ORDER BY messages.id DESC LIMIT 100`;

const messages = new Query({
  follow: (room: number) => said.topic(`${room}`),
  load: async (room) => (await database.query(LATEST, [room]) as Message[]).reverse(),
});

const people = new Query({
  follow: (room: number) => online.topic(`${room}`),
  load: async (room) =>
    (await online.topic(`${room}`).list()).map(({ key, meta: { typedAt = 0 } }) => (
      { name: key, isTyping: Date.now() - typedAt < 4000 }
    )),
  every: 2000, // since nothing is sent when somebody stops typing
});

async function roomOf(user: Named, id: string | number): Promise<Named> {
  const mine = await database.query(ROOMS, [user.id]) as Named[];
  const room = mine.find((room) => `${room.id}` === `${id}`);
  if (!room) throw new HttpError(404, "You are in no such room.");
  return room;
}

async function admit(request: Request, id: string) {
  const user = await userOf(request);
  return { user, room: await roomOf(user, id), here: online.topic(id) };
}

export const hub = new Hub({
  authorize: userOf,
  maxAge: 600_000,
  until: (user) => revoked.topic(user.name),
})
  .add("messages", { args: d.int(), render: messageList }, async (id, user) => {
    await roomOf(user, id);
    return messages.of(id);
  })
  .add("people", { args: d.int(), render: personList }, async (id, user, { signal }) => {
    await roomOf(user, id);
    const seat = await online.topic(`${id}`).join(user.name, {});
    signal.addEventListener("abort", () => seat.leave());
    return people.of(id);
  });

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
    const { user: context, room } = await admit(request, params.id);
    const members = await database.query(`${MEMBERS} ORDER BY name`, [room.id]) as Named[];
    return roomPage(room, members, {
      said: await hub.embed("messages", room.id, { context, attributes: { id: "said" } }),
      online: await hub.embed("people", room.id, { context }),
      script: hub.script(),
    });
  })
  .post("/rooms/:id/messages", { body: d.object({ text: text(1000) }) }, async (request, args) => {
    const { user, room, here } = await admit(request, args.params.id);
    await limit(`messages:${user.id}`, 20);
    await here.update(user.name, {}); // no longer typing
    await database.transaction(async (transaction) => {
      await transaction.query(POST, [room.id, user.id, args.body.text, now()]);
      await said.topic(`${room.id}`).send(undefined, { transaction });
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
