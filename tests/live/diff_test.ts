import { assertEquals, assertLess } from "@std/assert";
import { html as h, raw } from "../../html.ts";
import { applyPatch, toMarkup } from "../../internal/browser/patch.ts";
import { Differ } from "../../internal/live/diff.ts";
import { check, fc, range } from "../support/property.ts";

/** Takes renders in turn, checks that the browser ends up with each, and returns what was sent. */
function wire() {
  const [differ, templates] = [new Differ(), {}];
  let [shown, tree] = [];
  return (markup) => {
    const patch = differ.diff(shown, shown = markup);
    const sent = patch === undefined
      ? ""
      : JSON.stringify(["patch", 1, patch, differ.takeTemplates()]);
    if (sent) {
      const [, , received, added] = JSON.parse(sent);
      Object.assign(templates, added);
      tree = applyPatch(tree, received);
    }
    assertEquals(toMarkup(tree, templates), String(markup));
    return sent;
  };
}

Deno.test("applying the diff always gives the new render, and no change sends nothing", async () => {
  const { plan } = fc.letrec((tie) => ({
    plan: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom("", "a", "<", null),
      fc.array(tie("plan"), { maxLength: 6 }),
      fc.record({ kind: fc.nat(4), key: fc.nat(4), inner: tie("plan") }),
      fc.array(
        fc.record({ kind: fc.constant(0), key: fc.nat(6), inner: fc.constantFrom("a", "b") }),
      ),
    ),
  }));
  const kinds = [
    (k, c) => h`<li id="r${k}">${c}</li>`,
    (k, c) => h`<p class=${k}>${c}</p>`,
    () => h`<hr>`,
    (k) => raw(`<i>${k}</i>`),
    (_, c) => h`${c}`,
  ];
  const build = (plan) =>
    Array.isArray(plan)
      ? plan.map(build)
      : plan?.kind === undefined
      ? plan
      : kinds[plan.kind](plan.key, build(plan.inner));
  const page = (plan) => h`<main>${build(plan)}</main>`;
  await check(
    fc.property(fc.array(plan, { minLength: 2 }), (plans) => {
      const show = wire();
      for (const plan of plans) {
        show(page(plan));
        assertEquals(show(page(plan)), "");
      }
    }),
    500,
  );
});

Deno.test("static parts travel once", () => {
  const show = wire();
  const page = (n) => h`<p>fixed text ${n % 2 ? h`<b>odd one</b>` : h`<i>even ${n}</i>`}</p>`;
  const sent = range(6).map((n) => show(page(n))).join();
  assertEquals([/fixed text/g, /odd one/g, /even/g].map((text) => sent.match(text).length), [
    1,
    1,
    1,
  ]);
});

Deno.test("one row of 1,000 costs under 250 bytes, and keyed rows also move cheaply", () => {
  const rows = range(1000).map((id) => ({ id, text: `Row number ${id}` }));
  const added = { id: 1000, text: "new" };
  const single = [0, 500, 999].flatMap((
    at,
  ) => [
    rows.with(at, { id: at, text: "changed" }),
    rows.toSpliced(at, 0, added),
    rows.toSpliced(at, 1),
  ]);
  const moves = [[rows[700], ...rows.toSpliced(700, 1)], [...rows.slice(1), added]];
  for (
    const [row, changes] of [
      [({ text }) => h`<li>${text}</li>`, single],
      [({ id, text }) => h`\n<li class="${"row"}" id="row-${id}">${text}</li>`, [
        ...single,
        ...moves,
      ]],
    ]
  ) {
    const show = wire();
    const list = (rows) => h`<ul>${rows.map(row)}</ul>`;
    for (const changed of changes) {
      show(list(rows));
      assertLess(show(list(changed)).length, 250);
    }
  }
});
