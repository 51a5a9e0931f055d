/**
 * A message board. Post in one tab and it appears in the others; go offline and come back, and
 * nothing is missing or doubled. `/say/:message` and `/listen` reach the same signal without a page.
 * With `REDIS_URL` or `DATABASE_URL` set, any number of instances share the board.
 */

import {
  cors,
  csrf,
  html,
  logger,
  respond,
  Router,
  secureHeaders,
  serve,
  Signal,
  sse,
} from "@aldis/aldis";
import { openBroker } from "./common/broker.ts";
import { addItem, afterPost, page, Post, replaceItems } from "./board/page.ts";
import { assets } from "./common/assets.ts";

const { broker, close } = await openBroker();
const said = new Signal<string>({ name: "board", broker });

const HINT = html`From a terminal, request <code>/say/hello</code> or follow <code>/listen</code>.`;
const MISSED = "Some earlier messages are no longer available. These are the latest.";

const item = (text: string) => html`<li>${text}</li>`;
const show = (text: string) => addItem(item(text));

async function latest(cursor: string) {
  const messages = await said.recent({ until: cursor, limit: 100 });
  return messages.map(({ value }) => item(value)).reverse();
}

const snapshot = async (cursor: string) => replaceItems(await latest(cursor), MISSED);

const pages = new Router()
  .get("/", async () => {
    const cursor = await said.cursor();
    return page(await latest(cursor), cursor, HINT);
  })
  .get("/feed", (request) => sse(request, said, { data: show, snapshot }))
  .post("/messages", { body: Post }, async (request, { body }) => {
    await said.send(body.text);
    return afterPost(request);
  })
  .mount("/assets", assets)
  .wrap([logger(), secureHeaders(), csrf()]);

const app = new Router()
  .all("/say/:message", async (_request, { params }) => {
    await said.send(params.message);
    return respond.empty(200);
  })
  .get("/listen", { middleware: cors() }, (request) => sse(request, said, { event: "say" }))
  .get("/health", () => respond.text("ok"))
  .mount("/", pages);

await serve(app).finished;
await close();
