/** The one page: a form, and under it the place where `answer.js` shows an answer. */

import { type Html, html, respond } from "@aldis/aldis";
import { layout } from "../common/assets.ts";

export const MAX_PROMPT = 200;

const ABOUT = {
  title: "Aldis answers",
  tagline: "Ask, then reload in mid-answer. The model is a stand-in.",
};

// Stop is a plain form: a 204 leaves the page where it is.
const answerCard = (id: string): Html =>
  html`
    <article id="answer" class="answer" data-parts="/answers/${id}/parts" aria-busy="true">
      <h2 id="prompt"></h2>
      <p id="text"></p>
      <form class="bar" method="post" action="/answers/${id}/stop">
        <small id="status" role="status">Connecting…</small>
        <button id="stop" class="quiet">Stop</button>
      </form>
    </article>
    <script type="module" src="/answer.js"></script>
  `;

export function page(instance: string, id?: string): Response {
  const content = html`
    <form class="bar" method="post" action="/answers/${crypto.randomUUID()}">
      <input name="prompt" aria-label="Prompt" placeholder="Ask anything" maxlength="${MAX_PROMPT}"
        pattern=".*\\S.*" autocomplete="off" required autofocus>
      <button id="ask">Ask</button>
    </form>
    ${id && answerCard(id)}
    <footer>Served by instance <code id="server">${instance}</code>. <span id="writer"></span></footer>
  `;
  return respond.html(layout(ABOUT, content), { headers: { "cache-control": "no-store" } });
}
