import { assert, assertEquals, assertLess, assertRejects } from "@std/assert";
import { decode as d, InputError, readBody, readQuery } from "../../mod.ts";
import {
  FORM,
  formData,
  inPieces,
  JSON_TYPE,
  latin1,
  MULTIPART,
  part,
  parts,
  post,
  utf16,
  utf8,
} from "../support/bodies.ts";
import { awkwardText, check, fc, range } from "../support/property.ts";

const read = (body, type, limits) => readBody(post(body, type), d.unknown(), limits);

async function refuses(status, reason, body, type, limits) {
  const error = await assertRejects(() => read(body, type, limits), InputError, reason);
  assertEquals(error.status, status);
}

const CLEAN = {
  [JSON_TYPE]: '{"é":"Zoë"}',
  [FORM]: "%C3%A9=Zoë",
  [MULTIPART]: parts(part("é", "Zoë")),
};

Deno.test("a body gives the same result however it was saved", async () => {
  for (const [type, text] of Object.entries(CLEAN)) {
    for (
      const [bytes, variant] of [
        [utf8(text), type.replace(/^[^;]+/, (name) => ` ${name.toUpperCase()} ; CharSet="UTF-8"`)],
        [utf8(`\ufeff${text} \r\n`), type],
        [utf8(`\ufeff${text}`), `${type}; charset=iso-8859-1`],
        [utf8(text.replaceAll("\r\n", "\n")), type],
        ...[true, false].flatMap((order) => [
          [utf16(`\ufeff${text}`, order), type],
          [utf16(text, order), `${type}; charset=utf-16`],
        ]),
        [latin1(text.replace("%C3%A9", "%E9")), `${type}; charset=windows-1252`],
      ]
    ) {
      for (const size of [1, 1000]) {
        assertEquals(await read(inPieces(bytes, size), variant), { é: "Zoë" });
      }
    }
  }
});

Deno.test("a form or a part can name its own charset", async () => {
  assertEquals((await read("a=%93%FA%96%7B&_charset_=Shift_JIS", FORM)).a, "日本");
  const body = parts(
    part("a", "\xdf"),
    part("_charset_", "windows-1251"),
    part("b", "\xdf", "\r\nContent-Type: text/plain; charset=latin1"),
  );
  const { a, b } = await read(latin1(body), MULTIPART);
  assertEquals([a, b], ["Я", "ß"]);
  for (const bytes of ["\0H\0i", "H\0i\0"]) {
    assertEquals(
      await read(
        parts(part("a", bytes, "\r\nContent-Type: text/plain; charset=UTF-16")),
        MULTIPART,
      ),
      { a: "Hi" },
    );
  }
});

Deno.test("bytes that are invalid in their charset are a 400", async () => {
  for (const [type, text] of Object.entries(CLEAN)) {
    await refuses(400, "not valid utf-8", latin1(text), type);
    await refuses(400, "not valid us-ascii", utf8(text), `${type}; charset=us-ascii`);
    await refuses(400, "not valid utf-16", utf16(`\ufeff${text}\ud800`, true), type);
    await refuses(400, "not valid utf-16", utf8(text), `${type}; charset=utf-16`);
    await refuses(415, '"klingon" is not supported', text, `${type}; charset=klingon`);
  }
  await refuses(400, "not valid utf-8", latin1('"a"\xe2'), JSON_TYPE);
  await assertRejects(
    () => readQuery(new Request("http://a.test/?q=%FF"), d.unknown()),
    InputError,
    'The field "q"',
  );
});

Deno.test("a malformed, missing or mislabelled body is refused with the reason", async () => {
  assertEquals(await read("1", "application/merge-patch+json"), 1);
  await refuses(400, "not valid JSON", '{"n":', JSON_TYPE);
  await refuses(415, '"text/plain"', "{}", "text/plain");
  await refuses(415, "Content-Type is missing", utf8("{}"));
  await refuses(415, "looks like JSON", '{ "a": 1 }', FORM);
  await refuses(400, "no usable boundary", "a", "multipart/form-data");
  await refuses(400, "does not hold its boundary", "a", MULTIPART);
  await refuses(400, "ends before its last boundary", part("a", "1"), MULTIPART);
  await refuses(400, "without a name", parts("--B\r\n\r\na\r\n"), MULTIPART);
  await refuses(
    415,
    "base64",
    parts(part("a", "YQ==", "\r\nContent-Transfer-Encoding: base64")),
    MULTIPART,
  );
  await refuses(
    400,
    "cut short",
    new ReadableStream({ pull: (c) => c.error(new Error()) }),
    JSON_TYPE,
  );
  for (const empty of [() => post(), () => post(" \n", JSON_TYPE)]) {
    await assertRejects(() => readBody(empty(), d.object({})), InputError, "no body");
    assertEquals(await readBody(empty(), d.optional(d.object({}))), undefined);
  }
  assertEquals(await read("", FORM), {});
});

Deno.test("each default limit takes its own value, and refuses one more", async () => {
  const MIB = 1024 * 1024;
  const file = (size) =>
    parts(
      part("f", "x".repeat(size - parts(part("f", "", "; filename=f")).length), "; filename=f"),
    );
  const named = (n) => `a${"[a]".repeat(n - 1)}`;
  for (
    const [limit, type, make] of [
      [MIB, JSON_TYPE, (n) => `"${"x".repeat(n - 2)}"`],
      [MIB, FORM, (n) => "x".repeat(n)],
      [32 * MIB, MULTIPART, file],
      [64, JSON_TYPE, (n) => `${"[".repeat(n)}"[\\"["${"]".repeat(n)}`],
      [64, FORM, named],
      [64, MULTIPART, (n) => parts(part(named(n), ""))],
      [10_000, JSON_TYPE, (n) => `{${range(n).map((i) => `"${i}":":"`)}}`],
      [10_000, FORM, (n) => "a=1&".repeat(n)],
      [10_000, MULTIPART, (n) => parts(part("a", "").repeat(n))],
    ]
  ) {
    assert(await read(make(limit), type));
    await refuses(413, `than ${limit} `, make(limit + 1), type);
  }
});

Deno.test("limits stop an endless body while it is being read", async () => {
  for (
    const [type, piece, limits] of [
      [JSON_TYPE, " ", { bytes: 100 }],
      [JSON_TYPE, "[", {}],
      [JSON_TYPE, '"a":1,', { fields: 50 }],
      [FORM, "a=1&", { fields: 50 }],
      [MULTIPART, part("a", "1"), { fields: 50 }],
    ]
  ) {
    let [pulls, cancelled] = [0, false];
    const pull = (controller) => (pulls++, controller.enqueue(utf8(piece)));
    await refuses(
      413,
      "than",
      new ReadableStream({ pull, cancel: () => void (cancelled = true) }),
      type,
      limits,
    );
    assertLess(pulls, 110);
    assert(cancelled);
  }
});

const flat = fc.uniqueArray(
  fc.tuple(awkwardText.filter((name) => /^[^[\r\n%\\]+$/.test(name)), awkwardText),
  { selector: ([name]) => name },
);
const pieceSize = fc.integer({ min: 1, max: 90 });

Deno.test("forms that the platform encodes are read back, in pieces of any size", async () => {
  await check(fc.asyncProperty(flat, fc.uint8Array(), pieceSize, async (fields, bytes, size) => {
    const params = new URLSearchParams(fields);
    assertEquals(await read(inPieces(utf8(`${params}`), size), FORM), Object.fromEntries(fields));

    const texts = fields.map(([name, text]) => [name, `-${text.replace(/\r\n?|\n/g, "\r\n")}`]);
    const encoded = new Response(formData([...texts, ["file%", new File([bytes], "a")]]));
    const type = encoded.headers.get("content-type");
    const { "file%": file, ...rest } = await read(inPieces(await encoded.bytes(), size), type);
    assertEquals([rest, await file.bytes()], [Object.fromEntries(texts), bytes]);
  }));
});

Deno.test("content that nearly holds the boundary stays content", async () => {
  const content = fc.string({
    unit: fc.constantFrom("\r\n", "\n", "\r", "--B", "--", "-", " ", "x"),
  })
    .filter((text) => !/\r\n--B(--)? *\r?\n/.test(`\r\n${text}\r\n`));
  await check(
    fc.asyncProperty(content, pieceSize, async (text, size) => {
      const body = utf8(`preamble\r\n${parts(part("a", text), part("b", "1"))}epilogue`);
      assertEquals(await read(inPieces(body, size), MULTIPART), { a: text, b: "1" });
    }),
    500,
  );
});

Deno.test("the depth and the fields of any JSON are measured exactly", async () => {
  const children = (value) => typeof value === "object" && value ? Object.values(value) : undefined;
  const depthOf = (value) => children(value) ? 1 + Math.max(0, ...children(value).map(depthOf)) : 0;
  const fieldsOf = (value) =>
    (children(value) ?? []).reduce(
      (sum, child) => sum + fieldsOf(child) + !Array.isArray(value),
      0,
    );
  await check(
    fc.asyncProperty(
      fc.json({ stringUnit: fc.constantFrom(...'a"\\[{:}é') }),
      pieceSize,
      async (json, size) => {
        const value = JSON.parse(json);
        const exact = { depth: depthOf(value), fields: fieldsOf(value) };
        assertEquals(await read(inPieces(utf8(json), size), JSON_TYPE, exact), value);
        for (const [name, limit] of Object.entries(exact)) {
          if (limit > 0) await refuses(413, "than", json, JSON_TYPE, { [name]: limit - 1 });
        }
      },
    ),
  );
});

Deno.test("a damaged body gives a value or an InputError, and nothing else", async () => {
  const samples = [
    ...Object.entries(CLEAN),
    [FORM, "a[b][]=1&a[b][]=%32&c[0][d]=3&_charset_=utf-8"],
    [
      MULTIPART,
      parts(
        part("a[]", "1", `; filename="x"; filename*=utf-8''%78\r\nContent-Type: a/b`),
        part("a", "2"),
      ),
    ],
  ];
  const byte = fc.oneof(fc.nat(255), fc.constantFrom(...utf8('[]=&%"\r\n;-\0')));
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(3), fc.array(byte, { maxLength: 2 })), {
    maxLength: 4,
  });
  await check(
    fc.asyncProperty(fc.constantFrom(...samples), edits, async ([type, text], edits) => {
      const bytes = [...utf8(text)];
      for (const [at, count, added] of edits) {
        bytes.splice(at % (bytes.length + 1), count, ...added);
      }
      const outcome = await read(new Uint8Array(bytes), type).catch((error) => error);
      assert(!(outcome instanceof Error) || outcome instanceof InputError, String(outcome?.stack));
      if (!(outcome instanceof Error)) assert(!JSON.stringify(outcome ?? null).includes("\ufffd"));
    }),
    2000,
  );
});
