/**
 * A message board. Post in one tab and it appears in the others; go offline and come back, and
 * nothing is missing or doubled. `/say/:message` and `/listen` reach the same signal without a page.
 * With `REDIS_URL` or `DATABASE_URL` set, any number of instances share the board.
 */

import {
  cors,
  csrf,
  decode as d,
  hx,
  logger,
  respond,
  Router,
  secureHeaders,
  serve,
  Signal,
  sse,
} from "@aldis/aldis";
import { assets } from "./assets.ts";
import { catchUp, form, MAX_LENGTH, newMessage, page } from "./board_page.ts";
import { openBroker } from "./broker.ts";

const { broker, close } = await openBroker();
const said = new Signal<string>({ name: "board", broker });

const Post = d.object({ text: d.string({ min: 1, max: MAX_LENGTH, trim: true }) });

const latest = (cursor: string) => said.recent({ until: cursor, limit: 100 });

const pages = new Router()
  .get("/", async () => {
    // The page holds everything up to the cursor, and its stream everything after it.
    const cursor = await said.cursor();
    const headers = { "cache-control": "no-store" };
    return respond.html(page(await latest(cursor), cursor), { headers });
  })
  .get("/feed", (request) =>
    sse(request, said, {
      data: newMessage,
      snapshot: async (cursor) => catchUp(await latest(cursor)),
    }))
  .post("/messages", { body: Post, middleware: csrf() }, async (request, { body }) => {
    await said.send(body.text);
    return hx.request(request).htmx ? respond.html(form) : respond.redirect("/");
  })
  .mount("/assets", assets);

const app = new Router()
  .all("/say/:message", async (_request, { params }) => {
    await said.send(params.message);
    return respond.empty(200);
  })
  .get("/listen", { middleware: cors() }, (request) => sse(request, said, { event: "say" }))
  .get("/health", () => respond.text("ok"))
  .mount("/", pages.wrap([logger(), secureHeaders()]));

await serve(app).finished;
await close();
