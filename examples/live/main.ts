/** A page of live views. With `SECRET` set, restart the server in mid-use and the list goes on. */

import { csrf, html, logger, respond, Router, secureHeaders, serve } from "@aldis/aldis";
import { Live } from "@aldis/aldis/live";
import { assets, layout } from "../shared/assets.ts";
import { clock, counter, todos } from "./views.ts";

const live = new Live({
  views: [clock, counter, todos],
  secret: Deno.env.get("SECRET") ?? crypto.randomUUID(),
});

const app = new Router()
  .use([logger(), secureHeaders({ "content-security-policy": "default-src 'self'" }), csrf()])
  .get("/", async () => {
    const content = html`
      <div class="pair">${await live.embed(clock)}${await live.embed(counter)}</div>
      ${await live.embed(todos, ["Trim the wick", "Polish the lens"])}${live.script()}
    `;
    const about = {
      title: "Live views",
      tagline: "The state is on the server. Only changes travel.",
    };
    return respond.html(layout(about, content), { headers: { "cache-control": "no-store" } });
  })
  .get("/health", () => respond.text("ok"))
  .mount(live.path, live.router)
  .mount("/assets", assets);

serve(app);
