/** The markup of the message board. */

import { type Html, html, hx, type Message } from "@aldis/aldis";
import { layout } from "./assets.ts";

export const MAX_LENGTH = 500;

const item = (text: string) => html`<li>${text}</li>`;
const items = (messages: Message<string>[]) => messages.map(({ value }) => item(value)).reverse();

export const form = html`
  <form class="bar" method="post" action="/messages" hx-post="/messages" hx-swap="outerHTML"
    hx-sync="drop">
    <input id="text" name="text" aria-label="Message" placeholder="Say something to everyone"
      maxlength="${MAX_LENGTH}" pattern=".*\\S.*" autocomplete="off" required autofocus>
    <button>Send</button>
  </form>
`;

export function newMessage(text: string): Html {
  return hx.partial("#messages", item(text), { swap: "prepend" });
}

/** Replaces the list, for a page that has missed more than the history holds. */
export function catchUp(messages: Message<string>[]): Html {
  const notice = "Some earlier messages are no longer available. These are the latest.";
  return html`${hx.partial("#messages", items(messages))}${hx.partial("#notice", notice)}`;
}

export function page(messages: Message<string>[], cursor: string): Html {
  const tagline =
    "Every message, once and in order. Open a second tab, or go offline and come back.";
  const content = html`
    ${form}
    <p id="notice" class="notice" role="status"></p>
    <ul id="messages" class="cards" aria-label="Messages" aria-live="polite">${items(messages)}</ul>
    <div ${hx.connect("/feed", { cursor })}></div>
    <footer>From a terminal, request <code>/say/hello</code> or follow <code>/listen</code>.</footer>
  `;
  return layout({ title: "Aldis board", tagline, htmx: true }, content);
}
