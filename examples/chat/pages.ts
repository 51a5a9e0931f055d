/** The markup. `html` escapes every value, so what users write stays text. */

import { type Html, html, respond } from "@aldis/aldis";
import type { Member, PresenceEvent } from "@aldis/aldis/presence";
import { layout } from "../common/assets.ts";
import type { Named } from "./accounts.ts";

export type Message = { id: number; name: string; text: string; at: number | string };
export type Meta = { typedAt?: number };
type Change = { from: "said"; value: Message } | { from: "here"; value: PresenceEvent<Meta> };

function message({ id, name, text, at }: Message): Html {
  return html`<li id="m${id}"><b>${name}</b> <time data-at="${at}"></time><p>${text}</p></li>`;
}

function person({ key, meta: { typedAt = 0 } }: Member<Meta>, hasLeft = false): Html {
  const typing = Date.now() - typedAt < 4000 && html`<i> is typing…</i>`;
  return html`<li id="u-${key}" hidden=${hasLeft}>${key}${typing}</li>`;
}

export const change = ({ from, value }: Change): Html =>
  from === "said" ? message(value) : person(value, value.type === "leave");

export function lists(newestFirst: Message[], here: Member<Meta>[]): Html {
  const said = html`<ol aria-live="polite">${newestFirst.map(message).reverse()}</ol>`;
  const online = html`<ul id="online" aria-label="Online">${here.map((one) => person(one))}</ul>`;
  return html`<div id="said">${said}</div>${online}`;
}

export function page(title: string, tagline: string, content: Html, status = 200): Response {
  const own = html`
    <link rel="stylesheet" href="/chat.css">
    <script type="module" src="/chat.js"></script>
  `;
  const body = layout({ title, tagline }, html`${own}${content}<p class="notice" role=alert></p>`);
  return respond.html(body, { status, headers: { "cache-control": "no-store" } });
}

const field = (action: string, name: string, label: string, button: string): Html =>
  html`<form class="bar" method="post" action="${action}">
    <input name="${name}" aria-label="${label}" placeholder="${label}" autocomplete="off" required>
    <button>${button}</button></form>`;

export const back: Html = html`<a href="/">← Rooms</a>`;
export const loginForm: Html = html`<form class="fields" method="post" action="/login">
  <label>Name <input name="name" pattern="\\w{1,24}" title="Letters, digits and _" required></label>
  <label>Password <input name="password" type="password" minlength="8" required></label>
  <button>Sign in</button></form>`;

export function homePage(user: Named, rooms: Named[]): Response {
  const links = rooms.map(({ id, name }) => html`<li><a href="/rooms/${id}">${name}</a></li>`);
  const content = html`
    ${field("/rooms", "name", "A new room", "Create")}
    <ul class="cards">${links}</ul>
    <footer>
      <form method="post" action="/logout"><button class="quiet">Sign out everywhere</button></form>
    </footer>
  `;
  return page("Your rooms", `Signed in as ${user.name}`, content);
}

export function roomPage(room: Named, members: Named[], shown: Html, cursor: string): Response {
  const path = `/rooms/${room.id}`;
  const content = html`<nav>${back}${field(`${path}/members`, "name", "New member", "Add")}</nav>
    <div id="room" data-path="${path}" data-cursor="${cursor}">${shown}</div>
    ${field(`${path}/messages`, "text", "Message", "Send")}
    <p class="notice offline">You are offline. New messages will arrive when you are back.</p>`;
  return page(room.name, members.map(({ name }) => name).join(", "), content);
}
