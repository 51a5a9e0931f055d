// Random controls and actions, slow handlers and dropped sockets. Then page and server must agree.

import { assert, assertEquals } from "@std/assert";
import { html as h } from "../../mod.ts";
import { browserTest } from "../support/browser.ts";
import { livePage } from "../support/live_page.ts";
import { fc, range, sample } from "../support/property.ts";
import { becomes, delay, eventually } from "../support/wait.ts";

const CHOICES = ["a", "b", "c"];
const choice = (n) => CHOICES[n % 3];
const choose = (value, fallback) => value === "c" ? fallback : value;

/** Each kind has its markup, what a user does to it, and what the server makes of that. */
const KINDS = {
  text: {
    render: (name, value) => h`<input name="${name}" value="${value}">`,
    act: (field, n) => field.fill(`text ${n}`),
    correct: (value) => value.toUpperCase().slice(0, 6),
    start: "",
  },
  number: {
    render: (name, value) => h`<input type="number" name="${name}" value="${value}">`,
    act: (field, n) => field.fill(`${n}`),
    correct: (value) => `${Math.min(10, Number(value))}`,
    start: "0",
  },
  area: {
    render: (name, value) => h`<textarea name="${name}">${value}</textarea>`,
    act: (field, n) => field.fill(n % 4 ? `line ${n}` : ""),
    correct: (value) => value,
    start: "",
  },
  box: {
    render: (name, value) => h`<input type="checkbox" name="${name}" checked=${value === "on"}>`,
    act: (field) => field.click(),
    correct: (value) => value,
    start: "",
  },
  select: {
    render: (name, value) =>
      h`<select name="${name}">${
        CHOICES.map((c) => h`<option selected=${c === value}>${c}</option>`)
      }</select>`,
    act: (field, n) => field.selectOption(choice(n)),
    correct: choose,
    start: "a",
  },
  radio: {
    render: (name, value) =>
      CHOICES.map((c) =>
        h`<input type="radio" name="${name}" value="${c}" checked=${c === value}>`
      ),
    act: (field, n) => field.nth(n % 3).click(),
    correct: choose,
    start: "a",
  },
};

const scenario = fc.record({
  kinds: fc.array(fc.constantFrom(...Object.keys(KINDS)), { minLength: 2, maxLength: 4 }),
  binding: fc.constantFrom("live-input", "live-change"),
  delays: fc.array(fc.constantFrom(0, 0, 30, 150), { minLength: 5, maxLength: 5 }),
  acts: fc.array(
    fc.tuple(
      fc.constantFrom("edit", "edit", "edit", "edit", "click", "patch", "wait", "drop"),
      fc.nat(3),
      fc.nat(30),
    ),
    {
      minLength: 8,
      maxLength: 14,
    },
  ),
});

browserTest(
  "after random use, the page and the server agree, and hold the user's last word",
  async (open, t) => {
    await using test = await livePage(open);
    const { page, network } = test;
    for (const [run, { kinds, binding, delays, acts }] of (await sample(scenario, 10)).entries()) {
      await t.step(`${run}: ${binding} on ${kinds}`, async () => {
        const names = range(kinds.length).map((i) => `f${i}`);
        const kindOf = (name) => KINDS[kinds[name.slice(1)]];
        let [calls, clicks, ran, served] = [0, 0, 0, undefined];
        const slowly = () => delay(delays[calls++ % 5]);
        const controls = (values) => names.map((name) => kindOf(name).render(name, values[name]));
        await test.show({
          state: { values: Object.fromEntries(names.map((name) => [name, kindOf(name).start])) },
          events: {
            async set(state, { fields }) {
              await slowly();
              const next = (
                name,
              ) => [name, kindOf(name).correct(fields.get(name) ?? "", state.values[name])];
              return { ...state, values: Object.fromEntries(names.map(next)) };
            },
            click: () => (ran++, slowly()),
          },
          render: (
            { values },
          ) => (served = values,
            h`${
              binding === "live-input"
                ? h`<form live-input="set" live-debounce="20">${controls(values)}</form>`
                : h`<form live-change="set">${controls(values)}</form>`
            }<button live-click="click">Click</button>`),
        });
        const shown = () =>
          page.evaluate((names) => {
            const data = new FormData(document.forms[0]);
            return Object.fromEntries(names.map((name) => [name, data.get(name) ?? ""]));
          }, names);

        const lastWords = {};
        for (const [act, i, n] of acts) {
          const name = names[i % names.length];
          if (act === "edit") {
            await kindOf(name).act(page.locator(`[name=${name}]`), n);
            lastWords[name] = (await shown())[name];
          } else if (act === "click") {
            await page.click("button").then(() => clicks++);
          } else if (act === "patch") await test.change({});
          else if (act === "wait") await delay(5 * n);
          else network.cut(), network.restore();
        }
        await page.evaluate(() => document.activeElement.blur());
        // Once this shows, the page has a socket that is newer than the last drop.
        await test.change({});
        await eventually(async () => {
          await test.quiet();
          assertEquals(await shown(), served);
          for (const [name, value] of Object.entries(lastWords)) {
            // A refused choice leaves whatever came before it.
            if (value !== "c") assertEquals(served[name], kindOf(name).correct(value));
          }
        }, 8000);
        const lost = (await test.told()).length;
        const counts = `${clicks} clicks, ${ran} ran, ${lost} lost`;
        assert(ran <= clicks && ran + lost >= clicks, counts);
        // Only a drop can lose a click, and none that comes after the page has recovered.
        const mayBeLost = acts.some(([act]) => act === "drop") ? clicks : 0;
        assert(lost <= mayBeLost, counts);
        const before = ran;
        await page.click("button");
        await becomes(() => ran, before + 1);
        await test.quiet();
        assertEquals((await test.told()).length, lost);
      });
    }
  },
);
