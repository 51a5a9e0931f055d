/** A folder of static files and a login in a cookie, both by `@std/http`. */

import {
  csrf,
  decode as d,
  html,
  HttpError,
  logger,
  respond,
  Router,
  secureHeaders,
  serve,
} from "@aldis/aldis";
import { deleteCookie, getCookies, setCookie } from "@std/http/cookie";
import { serveDir } from "@std/http/file-server";
import { fileURLToPath } from "node:url";

const fsRoot = fileURLToPath(new URL("public", import.meta.url));

/** Names by session id. A real service checks a password, and keeps these in a shared store. */
const sessions = new Map<string, string>();
const MAX_SESSIONS = 10_000;

const sessionOf = (request: Request) => getCookies(request.headers).session ?? "";

const account = new Router<{ name: string }>()
  .get("/", (_request, { context }) =>
    respond.html(html`
      <p>Hello, ${context.name}.</p>
      <form method="post" action="/logout"><button>Log out</button></form>
    `));

export const app = new Router()
  .use([secureHeaders(), csrf()])
  .post(
    "/login",
    { body: d.object({ name: d.string({ min: 1, max: 80, trim: true }) }) },
    (_request, { body }) => {
      const [oldest] = sessions.keys();
      if (sessions.size >= MAX_SESSIONS) sessions.delete(oldest);
      const id = crypto.randomUUID();
      sessions.set(id, body.name);
      const response = respond.redirect("/account");
      setCookie(response.headers, {
        name: "session",
        value: id,
        path: "/",
        httpOnly: true,
        secure: true,
        sameSite: "Lax",
      });
      return response;
    },
  )
  .post("/logout", (request) => {
    sessions.delete(sessionOf(request));
    const response = respond.redirect("/");
    deleteCookie(response.headers, "session", { path: "/" });
    return response;
  })
  .mount("/account", account, (_context, request) => {
    const name = sessions.get(sessionOf(request));
    if (name === undefined) throw new HttpError(401, "Log in first");
    return { name };
  })
  .get("/*path", (request) => serveDir(request, { fsRoot, quiet: true }));

if (import.meta.main) serve(app.use(logger()));
