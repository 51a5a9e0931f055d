/** A server from `openapi.yaml`. Adding a pet needs the bearer token in `KEEPER_TOKEN`. */

import { cors, logger, respond, serve } from "@aldis/aldis";
import { createRouter } from "./api/mod.ts";
import { handlers } from "./handlers.ts";

const digest = async (text: string) =>
  new Uint8Array(await crypto.subtle.digest("SHA-256", new TextEncoder().encode(text))).toHex();
const expected = await digest(Deno.env.get("KEEPER_TOKEN") || crypto.randomUUID());

// Comparing digests gives nothing away by how long it takes.
const app = createRouter(handlers, {
  security: { keeper: async (token) => await digest(token) === expected },
})
  .get("/health", () => respond.text("ok"))
  .use([logger(), cors()]);

serve(app, { context: { pets: [] } });
