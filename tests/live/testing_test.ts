import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { child, defineView, Live, testView } from "../../live.ts";
import { html as h, Router } from "../../mod.ts";
import { openPage, SECRET, tokenOf } from "../support/live.ts";
import { listen } from "../support/net.ts";

const row = defineView({
  name: "row",
  mount: () => 0,
  events: { add: (n) => n + 1 },
  render: (n, { props }) => h`${props.label}${n}`,
});

const list = defineView({
  name: "list",
  mount: () => ({ page: "none", problems: 0 }),
  navigated: (state, url) => ({ ...state, page: url.searchParams.get("page") }),
  onError: (state) => ({ ...state, problems: state.problems + 1 }),
  events: {
    next(_, { value }, { navigate, emit }) {
      emit("moved", { at: new Date(0) });
      navigate(value);
    },
  },
  render: ({ page }) => h`${page !== "last" && child(row, { label: `<${page}>` }, { key: 7 })}`,
});

Deno.test("testView covers the URL, emitted events, kept errors and children", async () => {
  using view = await testView(list, undefined, { url: "/items?page=1" });
  await view.child(7).send("add");
  await view.send("next", { value: "?page=2" });
  assertEquals(view.html, '<div live-view="row" live-child="row:7">&lt;2&gt;1</div>');
  assertEquals([view.url.href, view.child(row, 7).state], ["http://localhost/items?page=2", 1]);
  await view.send("next", { value: "https://other.test/" });
  assertEquals([view.state.problems, view.errors.length], [1, 1]);
  assertEquals(view.emitted, [{ name: "moved", detail: { at: "1970-01-01T00:00:00.000Z" } }]);
  await view.navigate("?page=last");
  assertThrows(() => view.child(7), RangeError, "the view list has []");
});

Deno.test("mistakes with children are named", async () => {
  assertThrows(() => child(row, {}), TypeError, "belongs in a view's render");
  const twice = defineView({
    name: "twice",
    mount: () => 0,
    render: () => h`${[1, 1].map((key) => child(row, {}, { key }))}`,
  });
  await assertRejects(() => testView(twice), TypeError, "two have the key 1");
  const endless = defineView({ name: "endless", mount: () => 0, render: () => child(endless) });
  await assertRejects(
    () => new Live({ views: [endless], secret: SECRET }).embed(endless),
    RangeError,
    "32 views deep",
  );
});

Deno.test("a page with the first release's script reloads if its view now has children", async () => {
  const live = new Live({ views: [list, row], secret: SECRET });
  await using server = listen(new Router().mount(live.path, live.router));
  await using page = await openPage(server.origin);
  const markup = String(await live.embed(list));
  assertEquals((await page.join("list", tokenOf(markup))).answer, "unusable");
  // A child's token must not stand alone, where its parent would no longer decide on it.
  assertEquals(
    (await page.join("row", tokenOf(markup.slice(markup.indexOf("live-child"))))).answer,
    "unusable",
  );
});

Deno.test("an emitted detail keeps the contents of a Set", async () => {
  await using view = await testView(defineView({
    name: "tags",
    mount: () => 0,
    events: { tell: (_state, _event, { emit }) => emit("told", new Set([1])) },
    render: () => h`-`,
  }));
  await view.send("tell");
  assertEquals(view.emitted, [{ name: "told", detail: [1] }]);
});
