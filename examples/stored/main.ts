/** The board, with its messages kept in a table, so that they outlive the signal's history. */

import {
  csrf,
  html,
  hx,
  logger,
  respond,
  Router,
  secureHeaders,
  serve,
  Signal,
  sse,
} from "@aldis/aldis";
import { migrateUp } from "@aldis/aldis/migrate";
import { postgresBroker } from "@aldis/aldis/postgres";
import type { Row } from "@aldis/aldis/schema";
import { assets } from "../shared/assets.ts";
import { addItem, afterPost, page, Post, replaceItems } from "../shared/board_page.ts";
import config, { database, messages, sql } from "./db.ts";

type Message = Row<typeof messages>;

// On Deno Deploy, this belongs in deploy.predeploy instead.
await migrateUp(config);

const posted = new Signal<Message>({ name: "messages", broker: sql && postgresBroker(sql) });

const item = ({ id, text, sent_at }: Message) =>
  html`<li id="m${id}" title="${sent_at.toISOString()}">${text}</li>`;

async function latest() {
  const rows = await database.query("SELECT * FROM messages ORDER BY id DESC LIMIT 100");
  return rows.map((row) => item(messages.decode(row, database)));
}

// A row can be in the table before its message is sent, so showing it twice must do no harm.
const show = (message: Message) =>
  html`${hx.partial(`#m${message.id}`, "", { swap: "delete" })}${addItem(item(message))}`;

const app = new Router()
  .use([logger(), secureHeaders(), csrf()])
  .get("/", async () => {
    const cursor = await posted.cursor();
    return page(await latest(), cursor);
  })
  .get(
    "/feed",
    (request) =>
      sse(request, posted, { data: show, snapshot: async () => replaceItems(await latest()) }),
  )
  .post("/messages", { body: Post }, async (request, { body }) => {
    const { text } = messages.encode(body, database);
    const [row] = await database.query("INSERT INTO messages (text) VALUES ($1) RETURNING *", [
      text,
    ]);
    await posted.send(messages.decode(row, database));
    return afterPost(request);
  })
  .get("/health", () => respond.text("ok"))
  .mount("/assets", assets);

await serve(app).finished;
await database.close();
