/** The page of the message board. Lists have the newest first. */

import { decode as d, type Html, html, hx, respond } from "@aldis/aldis";
import { layout } from "../common/assets.ts";

const MAX_LENGTH = 500;

export const Post = d.object({ text: d.string({ min: 1, max: MAX_LENGTH, trim: true }) });

const form = html`
  <form class="bar" method="post" action="/messages" hx-post="/messages" hx-swap="outerHTML"
    hx-sync="drop">
    <input id="text" name="text" aria-label="Message" placeholder="Say something to everyone"
      maxlength="${MAX_LENGTH}" pattern=".*\\S.*" autocomplete="off" required autofocus>
    <button>Send</button>
  </form>
`;

export function afterPost(request: Request): Response {
  return hx.request(request).htmx ? respond.html(form) : respond.redirect("/");
}

export function addItem(item: Html): Html {
  return hx.partial("#messages", item, { swap: "prepend" });
}

/** For a page that has missed more than the history holds. */
export function replaceItems(items: Html[], notice = ""): Html {
  return html`${hx.partial("#messages", items)}${hx.partial("#notice", notice)}`;
}

/** The page holds everything up to the cursor, and its stream everything after it. */
export function page(items: Html[], cursor: string, footer?: Html): Response {
  const tagline =
    "Every message, once and in order. Open a second tab, or go offline and come back.";
  const content = html`
    ${form}
    <p id="offline"
      class="notice offline">You are offline. New messages will arrive when you are back.</p>
    <p id="notice" class="notice" role="status"></p>
    <ul id="messages" class="cards" aria-label="Messages" aria-live="polite">${items}</ul>
    <div ${hx.connect("/feed", { cursor })}></div>
    <footer>${footer}</footer>
  `;
  const headers = { "cache-control": "no-store" };
  return respond.html(layout({ title: "Aldis board", tagline, htmx: true }, content), { headers });
}
