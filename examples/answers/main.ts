/**
 * An answer that survives a reload: `deno run -A examples/answers/main.ts`. With `REDIS_URL` or
 * `DATABASE_URL` set, any instance shows or stops an answer that another one is writing.
 */

import { csrf, decode as d, respond, Router, secureHeaders, serve, sse } from "@aldis/aldis";
import { clientScript } from "@aldis/aldis/client";
import { Runs } from "@aldis/aldis/runs";
import { assets } from "../common/assets.ts";
import { openBroker } from "../common/broker.ts";
import { model } from "./model.ts";
import { MAX_PROMPT, page } from "./page.ts";

/** The prompt goes first, so the run is all that a reloaded page needs. */
type Part = { prompt: string; instance: string } | { token: string };

const POLICY = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; " +
  "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

const Question = d.object({ prompt: d.string({ min: 1, max: MAX_PROMPT, trim: true }) });
const Address = d.object({ id: d.string({ pattern: /^[0-9a-f-]{36}$/ }) });

const instance = crypto.randomUUID().slice(0, 4);
const { broker, close } = await openBroker();
const answers = new Runs<Part>({ name: "answers", broker });

async function* answer(prompt: string, signal: AbortSignal): AsyncGenerator<Part> {
  yield { prompt, instance };
  for await (const token of model(prompt, signal)) yield { token };
}

const app = new Router()
  .get("/", () => page(instance))
  // The form's address holds the id, so a question that is sent twice is answered once.
  .post("/answers/:id", { params: Address, body: Question }, async (_, { params, body }) => {
    await answers.start(params.id, ({ signal }) => answer(body.prompt, signal));
    return respond.redirect(`/answers/${params.id}`);
  })
  .get("/answers/:id", { params: Address }, (_, { params }) => page(instance, params.id))
  .get("/answers/:id/parts", (request, { params }) => sse(request, answers.get(params.id)))
  .post("/answers/:id/stop", async (_, { params }) => {
    await answers.stop(params.id);
    return respond.empty();
  })
  .get("/aldis.js", clientScript)
  .get("/answer.js", () => respond.file(new URL("answer.js", import.meta.url)))
  .mount("/assets", assets)
  .wrap([secureHeaders({ "Content-Security-Policy": POLICY }), csrf()]);

await serve(app).finished;
await close();
