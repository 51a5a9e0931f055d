/** A small admin page. With `SECRET` set, restart the server in mid-edit and the page goes on. */

import {
  csrf,
  decode as d,
  html,
  logger,
  respond,
  Router,
  secureHeaders,
  serve,
} from "@aldis/aldis";
import { Live } from "@aldis/aldis/live";
import { assets, layout } from "../common/assets.ts";
import { inventory } from "./inventory.ts";
import { importProducts } from "./products.ts";

const live = new Live({
  views: [inventory],
  secret: Deno.env.get("SECRET") ?? crypto.randomUUID(),
});

// Files do not travel over the socket. This form posts as any other, and open pages see the result.
const uploadForm = (problem?: string) =>
  html`
    <form class="panel upload" method="post" action="/" enctype="multipart/form-data">
      <h2>Import</h2>
      <p>A text file with a product on each line, such as <code>Sextant, 12</code>.</p>
      <input type="file" name="file" accept=".csv,.txt" aria-label="File to import" required>
      <button>Upload</button>
      ${problem && html`<small role="alert">${problem}</small>`}
    </form>
  `;

async function page(url: string, problem?: string): Promise<Response> {
  const head = html`
    <link rel="stylesheet" href="/admin.css">
    <script type="module" src="/bar_chart.js"></script>
    ${live.script()}
  `;
  const about = { title: "Chandlery", tagline: "Open it twice: every change shows in both.", head };
  const content = html`${await live.embed(inventory, undefined, { url })}${uploadForm(problem)}`;
  return respond.html(layout(about, content), {
    status: problem ? 422 : 200,
    headers: { "cache-control": "no-store" },
  });
}

const beside = (name: string) => () => respond.file(new URL(name, import.meta.url));

const app = new Router()
  .use([logger(), secureHeaders({ "content-security-policy": "default-src 'self'" }), csrf()])
  .get("/", ({ url }) => page(url))
  .post("/", {
    body: d.object({ file: d.file({ max: 20_000 }) }),
    invalid: ({ url }) => page(url, "Choose a file of up to 20 kB."),
  }, async ({ url }, { body }) => {
    const problem = await importProducts(await body.file.text());
    return problem ? await page(url, problem) : respond.redirect("/", 303);
  })
  .get("/admin.css", beside("admin.css"))
  .get("/bar_chart.js", beside("bar_chart.js"))
  .get("/health", () => respond.text("ok"))
  .mount(live.path, live.router)
  .mount("/assets", assets);

serve(app);
