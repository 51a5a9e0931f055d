/** A chat with rooms: `deno run -A examples/chat/main.ts`, as many times as you like. */

import { csrf, HttpError, logger, respond, Router, secureHeaders, serve } from "@aldis/aldis";
import { migrateUp } from "@aldis/aldis/migrate";
import { assets } from "../common/assets.ts";
import { accounts } from "./accounts.ts";
import config, { database } from "./db.ts";
import { back, loginForm, page } from "./pages.ts";
import { hub, online, rooms } from "./rooms.ts";

const CSP = "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'";

const app = new Router()
  .use([logger(), secureHeaders({ "Content-Security-Policy": CSP }), csrf()])
  .mount("/", accounts)
  .mount("/", rooms)
  .mount(hub.path, hub.router)
  .mount("/assets", assets)
  .get("/chat.js", () => respond.file(new URL("chat.js", import.meta.url)))
  .get("/chat.css", () => respond.file(new URL("chat.css", import.meta.url)))
  .get("/health", () => respond.text("ok"))
  .onError((error, request) => {
    if (!(error instanceof HttpError && request.headers.get("accept")?.includes("html"))) return;
    if (error.status !== 401) return page("Sorry", error.message, back, error.status);
    return page("Aldis chat", "Sign in, or pick a new name to join.", loginForm);
  });

await migrateUp(config); // On Deno Deploy, this belongs in deploy.predeploy instead.
await serve(app).finished;
await online.close();
await database.close();
