import { assertEquals, assertLess } from "@std/assert";
import { serialize } from "../../internal/broker/serial.ts";
import { applyDelta } from "../../internal/browser/hub_protocol.ts";
import { deltaOf } from "../../internal/hub/delta.ts";
import { html } from "../../mod.ts";
import { awkwardText, check, fc, range } from "../support/property.ts";

function sizeOfChange(before, after) {
  const wire = new TextEncoder().encode(JSON.stringify(deltaOf(before, after)));
  assertEquals(applyDelta(before, JSON.parse(new TextDecoder().decode(wire))), after);
  return wire.length;
}

Deno.test("a delta turns any text into any other, and is hardly larger than that", async () => {
  const pieces = fc.array(awkwardText, { minLength: 1, maxLength: 6 });
  const picks = fc.array(fc.nat(), { maxLength: 60, size: "max" });
  await check(
    fc.property(pieces, picks, picks, (pieces, a, b) => {
      const [before, after] = [a, b].map((some) =>
        some.map((n) => pieces[n % pieces.length]).join("")
      );
      const whole = new TextEncoder().encode(JSON.stringify([after])).length;
      assertLess(sizeOfChange(before, after), whole + 30);
    }),
    2000,
  );
  sizeOfChange(`${"a".repeat(20)}🎉`, `${"a".repeat(20)}🎊`);
});

const ticket = (id) => ({
  status: ["open", "held", "done"][id % 3],
  id,
  title: `Ticket ${id * 7919 % 1009}`,
  at: new Date(1e12 + id * 1000),
});
const row = ({ id, status, title }) =>
  html`
    <tr class="row of the table ${status}">
      <td class="first of many">${title}</td>
      <td><a href="/tickets/${id}">Open</a></td>
      <td><button class="quiet">Close</button></td>
    </tr>
  `;
const FORMS = {
  data: (rows) => serialize({ count: rows.length, rows, last: rows.length }, "test"),
  markup: (rows) => `${html`<b>${rows.length}</b>${rows.map(row)}<i>${rows.length}</i>`}`,
};
const CHANGES = {
  changed: (rows, a) => rows.with(a, { ...rows[a], title: "Another title", status: "new" }),
  added: (rows, a) => rows.toSpliced(a, 0, ticket(5000)),
  removed: (rows, a) => rows.toSpliced(a, 1),
  moved: (rows, a, b) => rows.toSpliced(a, 1).toSpliced(b, 0, { ...rows[a], status: "new" }),
  "pushing out the oldest": (rows) => [...rows.slice(1), ticket(5000)],
};

Deno.test("one row of 1,000 costs under 1 kB, whatever happens to it", async () => {
  const rows = range(1000).map(ticket);
  for (const write of Object.values(FORMS)) {
    const before = write(rows);
    for (const change of Object.values(CHANGES)) {
      await check(
        fc.property(fc.nat(999), fc.nat(999), (a, b) => {
          assertLess(sizeOfChange(before, write(change(rows, a, b))), 600);
        }),
        10,
      );
    }
    const scattered = rows.map((one, i) => i % 20 ? one : { ...one, title: `New ${i}` });
    assertLess(sizeOfChange(before, write(scattered)), 50 * 100);
  }
});

Deno.test("so does one of 1,000 cells that have no ids", () => {
  const write = (cells) =>
    `${html`<b>${cells.filter(Boolean).length}</b>${
      cells.map((isOn) => html`<td class="${isOn ? "on" : "off"}"></td>`)
    }<i>${cells.length}</i>`}`;
  const cells = range(1000).map((n) => n * n % 7 > 2);
  assertLess(sizeOfChange(write(cells), write(cells.with(700, !cells[700]))), 200);
  assertLess(sizeOfChange(write(cells), write(cells.toSpliced(300, 0, true))), 200);
});
