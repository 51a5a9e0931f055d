import { assertEquals, assertThrows } from "@std/assert";
import { createParser } from "../../internal/browser/parser.ts";
import { createParser as createTheirs } from "../support/libraries.ts";
import { awkwardText, check, fc } from "../support/property.ts";

const encode = (text) => new TextEncoder().encode(text);

function parse(chunks, maxSize = 1e6) {
  const timing = {};
  const parser = createParser("", timing, maxSize);
  const events = chunks.flatMap((chunk) => [...parser(chunk)]).filter(({ data }) =>
    data !== undefined
  );
  return { events, retry: timing.retry };
}

Deno.test("a stream that is cut at any bytes is read as eventsource-parser reads it", async () => {
  const field = fc.constantFrom(
    "data",
    "data",
    "event",
    "id",
    "retry",
    "",
    "Data",
    " data",
    "other",
  );
  const value = fc.oneof(awkwardText, fc.constantFrom("", "12", "1e3", "a\0b", " 5"));
  const line = fc.oneof(
    fc.constant(""),
    field,
    fc.tuple(field, fc.constantFrom(":", ": ", ":  "), value).map((parts) => parts.join("")),
  );
  const lines = fc.array(fc.tuple(line, fc.constantFrom("\n", "\r", "\r\n")), {
    maxLength: 30,
    size: "max",
  });
  await check(
    fc.property(fc.constantFrom("", "\ufeff"), lines, fc.array(fc.nat()), (mark, lines, cuts) => {
      const text = `${lines.flat().join("")}data: never ended\n`;
      const expected = { events: [], retry: undefined };
      createTheirs({
        onEvent: ({ event = "message", data, id }) => expected.events.push({ event, data, id }),
        onRetry: (retry) => expected.retry = retry,
      }).feed(text);

      const bytes = encode(mark + text);
      const places = [0, ...cuts.map((cut) => cut % bytes.length).sort((a, b) => a - b)];
      const { events, retry } = parse(places.map((at, i) => bytes.subarray(at, places[i + 1])));
      // Theirs gives an id only with the event that carries it.
      const comparable = events.map(({ event, data, id }, i) => ({
        event,
        data,
        id: expected.events[i]?.id === undefined ? undefined : id,
      }));
      assertEquals({ events: comparable, retry }, expected);
    }),
    2000,
  );
});

Deno.test("an id lasts until the next, also one without data, and may be emptied", () => {
  const { events } = parse([
    encode("id: 1\n\ndata: a\n\ndata: b\n\nid\ndata: c\n\nid: 2\nid: \0\ndata\n\n"),
  ]);
  assertEquals(events.map(({ id, data }) => [id, data]), [["1", "a"], ["1", "b"], ["", "c"], [
    "2",
    "",
  ]]);
});

Deno.test("an event past the limit is refused before its end has come", () => {
  for (const text of ["x".repeat(101), "data: 0123456789\n".repeat(12)]) {
    assertThrows(
      () => parse([encode(text)], 100),
      RangeError,
      "over 100 characters (maxEventSize)",
    );
  }
  assertEquals(parse([encode("data: 0123456789\n\n".repeat(50))], 100).events.length, 50);
});
