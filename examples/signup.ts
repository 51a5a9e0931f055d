/** A form that gets its issues back beside its fields, with what was typed. It works without htmx too. */

import {
  csrf,
  decode as d,
  type Html,
  html,
  hx,
  type InputError,
  logger,
  respond,
  Router,
  secureHeaders,
  serve,
} from "@aldis/aldis";
import { assets, layout } from "./common/assets.ts";

const WATCHES = ["dawn", "day", "night"] as const;

const Signup = d.object({
  name: d.string({ min: 1, max: 80, trim: true }).withMessage("Tell us your name"),
  age: d.int({ min: 16 }),
  starts: d.optional(d.date()),
  watches: d.array(d.enum(WATCHES), { min: 1 }).withMessage("Choose at least one watch"),
  photo: d.optional(d.file({ max: 2_000_000, types: ["image/*"] })),
});

function form(error?: InputError): Html {
  const problem = (name: string) =>
    html`<small id="${name}-problem">${error?.messageFor(name)}</small>`;
  const field = (label: string, name: string, type = "text") =>
    html`
      <label>
        ${label}
        <input name="${name}" type="${type}" value="${error?.values.get(
          name,
        )}" aria-describedby="${name}-problem" aria-invalid="${String(!!error?.messageFor(name))}">
        ${problem(name)}
      </label>
    `;
  const watch = (name: string) =>
    html`<label><input type="checkbox" name="watches" value="${name}" checked="${
      error?.values.has("watches", name)
    }"> ${name}</label>`;

  // Morphing keeps the focus and the chosen file, which no server can put back.
  return html`
    <form class="fields" method="post" enctype="multipart/form-data" hx-post="/"
      hx-encoding="multipart/form-data" hx-swap="outerMorph">
      ${field("Name", "name")} ${field("Age", "age")} ${field(
        "First day (optional)",
        "starts",
        "date",
      )}
      <fieldset><legend>Watches</legend>${WATCHES.map(watch)}${problem("watches")}</fieldset>
      ${field("Photo (optional)", "photo", "file")}
      <button>Sign up</button>
    </form>
  `;
}

function answer(request: Request, content: Html, status = 200): Response {
  const about = {
    title: "Join the watch",
    tagline: "Send it with mistakes, and see what comes back.",
    htmx: true,
  };
  return hx.page(request, content, { status, layout: (content) => layout(about, content) });
}

const app = new Router()
  .use([logger(), secureHeaders(), csrf()])
  .get("/", (request) => answer(request, form()))
  .post(
    "/",
    { body: Signup, invalid: (request, { error }) => answer(request, form(error), 422) },
    (request, { body: { name, age, starts, watches, photo } }) => {
      const facts = [name, age, watches.join(" and "), starts?.toJSON().slice(0, 10), photo?.name];
      return answer(
        request,
        html`<p class="notice">Welcome aboard: ${facts.filter(Boolean).join(", ")}</p>`,
      );
    },
  )
  .get("/health", () => respond.text("ok"))
  .mount("/assets", assets);

serve(app);
