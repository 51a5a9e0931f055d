/** The markup. `html` escapes every value, so what users write stays text. */

import { type Html, html, respond } from "@aldis/aldis";
import { layout } from "../common/assets.ts";
import type { Named } from "./accounts.ts";

export type Message = { id: number; name: string; text: string; at: number | string };

/** The page's script writes each time in the reader's zone, so patches leave that alone. */
function message({ id, name, text, at }: Message): Html {
  const time = html`<time live-ignore data-at="${at}"></time>`;
  return html`<li id="m${id}"><b>${name}</b> ${time}<p>${text}</p></li>`;
}

export const messageList = (messages: Message[]): Html =>
  html`<ol aria-live="polite">${messages.map(message)}</ol>`;

export function personList(people: { name: string; isTyping: boolean }[]): Html {
  const typing = html`<i> is typing…</i>`;
  const items = people.map(({ name, isTyping }) => html`<li>${name}${isTyping && typing}</li>`);
  return html`<ul id="online" aria-label="Online">${items}</ul>`;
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

export function roomPage(room: Named, members: Named[], parts: Record<string, Html>): Response {
  const path = `/rooms/${room.id}`;
  const content = html`<nav>${back}${field(`${path}/members`, "name", "New member", "Add")}</nav>
    <div id="room" data-path="${path}">${parts.said}${parts.online}</div>${parts.script}
    ${field(`${path}/messages`, "text", "Message", "Send")}
    <p class="notice offline">This page is out of date. It will catch up by itself.</p>`;
  return page(room.name, members.map(({ name }) => name).join(", "), content);
}
