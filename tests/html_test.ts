import { assertEquals, assertStrictEquals, assertThrows } from "@std/assert";
// Under another name, so that the formatter leaves the templates as they are written.
import { attributes, html as h, raw, scriptJson } from "../html.ts";
import { browserTest } from "./support/browser.ts";
import { awkwardText, sample } from "./support/property.ts";

const same = (markup, expected) => assertEquals(String(markup), expected);
const BLOCKED = "about:invalid#blocked";

Deno.test("values are escaped, nested, listed or dropped", () => {
  same(
    h`<p>${`<a href="x">'&'</a>`}</p>`,
    "<p>&lt;a href=&quot;x&quot;&gt;&#39;&amp;&#39;&lt;/a&gt;</p>",
  );
  same(h`${[h`<i>${"<"}</i>`, ["&", new Set([1])]]}${raw("<br>")}`, "<i>&lt;</i>&amp;1<br>");
  same(h`${null}${undefined}${false}|${0}${""}${true}${7n}`, "|0true7");
  same(h`1 < ${2} <!DOCTYPE html>`, "1 < 2 <!DOCTYPE html>");
  assertEquals(JSON.stringify({ a: h`<b>${1}</b>` }), '{"a":"<b>1</b>"}');
  assertThrows(() => h`${Promise.resolve()}`, TypeError, "await it first");
  assertThrows(() => h`${{}}`, TypeError, "an object");
  assertThrows(() => h`${() => {}}`, TypeError, "a function");
  assertThrows(() => h(["<b>"]), TypeError, "use it as a tag");
});

Deno.test("a template is read once, and keeps its static and dynamic parts apart", () => {
  const row = (n) => h`<li id=${n}>${h`<b>${n}</b>`}</li>`;
  assertStrictEquals(row(1).statics, row(2).statics);
  assertEquals(row(1).statics, ['<li id="', '">', "</li>"]);
  assertEquals(row(1).dynamics[1].dynamics, ["1"]);
});

Deno.test("attribute values get quotes, and cannot leave them", () => {
  same(h`<a id=${"a b"} class=x"${1}-${2}>`, '<a id="a b" class="x&quot;1-2">');
  same(h`<img alt=${""}/><img alt = '${"'"}'>`, `<img alt=""/><img alt = '&#39;'>`);
  same(h`<a title="${h`"${'"'}`}" alt=">" id=${1}>`, '<a title="&quot;&quot;" alt=">" id="1">');
});

Deno.test("a boolean attribute is present or absent", () => {
  same(h`<input disabled=${false} checked="${true}"required=${null}>`, "<input  checked >");
  same(h`<p hidden=${"until-found"}>`, '<p hidden="until-found">');
  same(h`<option${" selected"} ${false && "disabled"}>`, "<option selected >");
  same(
    h`<a ${attributes({ href: "javascript:x", id: '"', b: true, c: false })}>`,
    `<a href="${BLOCKED}" id="&quot;" b>`,
  );
});

Deno.test("text cannot become a script URL, whole or in pieces", () => {
  for (
    const url of [
      "javascript:x",
      " \x01JaVa\tScri\npt:x",
      "vbscript:x",
      "data:text/html,x",
      "data:image/svg+xml,x",
    ]
  ) {
    same(h`<a HREF="${url}">`, `<a HREF="${BLOCKED}">`);
    same(h`<button formaction=${h`${url}`}>`, `<button formaction="${BLOCKED}">`);
  }
  same(h`<a href="${"java"}${["scr", "ipt"]}:x" id=${1}>${2}`, `<a href="${BLOCKED}" id="1">2`);
  same(h`<a href=" java${"script:x"}">`, `<a href="${BLOCKED}">`);
  same(
    h`<a hx-get=${"js:x"} hx-trigger="${"load[x]"}">`,
    `<a hx-get="${BLOCKED}" hx-trigger="${BLOCKED}">`,
  );
  for (
    const url of ["https://a.test/?a=1", "mailto:a@a.test", "/javascript:x", "data:image/png,x"]
  ) {
    same(h`<a href="${url}">`, `<a href="${url}">`);
  }
  same(h`<a href="/find/${"javascript:x"}">`, '<a href="/find/javascript:x">');
  same(h`<a href="${raw("javascript:go()")}">`, '<a href="javascript:go()">');
});

Deno.test("a place that cannot be made safe is refused, with the safe way", () => {
  const x = "x";
  for (
    const make of [
      () => h`<script>go("${x}")</script>`,
      () => h`<SCRIPT type=module>"</scripts>"${h`${x}`}</SCRIPT>`,
      () => h`<style>${x}</style>`,
      () => h`<a onClick="go('${x}')">`,
      () => h`<a hx-on:click=${x}>`,
      () => h`<a hx-vals="js:{a: ${x}}">`,
      () => h`<a hx-trigger="click[${x}]">`,
      () => h`<a href="javascript:go(${x})">`,
      () => h`<iframe srcdoc="${x}">`,
      () => h`<iframe src="data:text/html,<p>${x}">`,
      () => h`<script src="data:text/plain,go('${x}')"></script>`,
      () => attributes({ onclick: x }),
    ]
  ) assertThrows(make, TypeError, "data-* attribute or through scriptJson()");
  assertThrows(() => h`<a ${"onclick=x"}>`, TypeError, "use attributes(");
  assertThrows(() => h`<a ${h`href=${x}`}>`, TypeError, "use attributes(");
  assertThrows(() => h`<a ${x}="1">`, SyntaxError, "cannot name an attribute");
  assertThrows(() => attributes({ "a b": 1 }), TypeError, "not a valid name");
  for (const make of [() => h`<${x}>`, () => h`</${x}>`, () => h`<!${x}>`, () => h`a <`]) {
    assertThrows(make, SyntaxError, "cannot name a tag");
  }
  for (const make of [() => h`<a href="`, () => h`<a`, () => h`<script>`, () => h`<!-- a >`]) {
    assertThrows(make, SyntaxError, "clos");
  }
  same(h`<script>${raw("a < b")}</script>${"<"}`, "<script>a < b</script>&lt;");
});

browserTest("a browser reads any text back from every place", async (open) => {
  const page = await open();
  // HTML itself turns a carriage return into a line feed, and drops NUL.
  const usable = awkwardText.map((text) => text.replaceAll("\r", "").replaceAll("\0", ""));
  const texts = [...await sample(usable, 500), "\nled", "--", "--!"];
  const pages = texts.map((t) =>
    String(
      h`<p a="${t}" b='${t}' c=${t} ${
        attributes({ d: t })
      }>${t}</p><!--${t}> --><textarea>${t}</textarea><pre>${t}</pre><script type="application/json">${
        scriptJson(t)
      }</script>`,
    )
  );
  const read = await page.evaluate((pages) =>
    pages.map((markup) => {
      document.body.innerHTML = markup;
      const [p, , textarea, pre, script, ...more] = document.body.childNodes;
      const values = [...p.attributes].map(({ value }) => value);
      return [
        ...values,
        p.textContent,
        textarea.value,
        pre.textContent,
        JSON.parse(script.text),
        ...more,
      ];
    }), pages);
  assertEquals(read, texts.map((text) => Array(8).fill(text)));
});

Deno.test("guards look at the values, and leave what the template itself says", () => {
  same(
    h`<a hx-trigger="every ${5}s [ready()], b[c] delay:${1}s">`,
    '<a hx-trigger="every 5s [ready()], b[c] delay:1s">',
  );
  same(h`<a href="data:text/csv,${"a"}" id=/a/${7}/>`, '<a href="data:text/csv,a" id="/a/7/">');
  same(h`<embed src="data:image/${"svg+xml,x"}">`, `<embed src="${BLOCKED}">`);
  same(h`<set to=${1} values="a;${"javascript:x"}"/>`, `<set to="1" values="${BLOCKED}"/>`);
  same(attributes({ to: "javascript:x" }), `to="${BLOCKED}"`);
});

Deno.test("scriptJson does not run text, even between the programmer's own quotes", () => {
  for (
    const text of ["+run()+", ";run()//", "instanceof run()+", "${run()}", "`+run()+`", "'+run()+'"]
  ) {
    for (const quote of ['"', "'", "`"]) {
      let ran = false;
      try {
        new Function("run", quote + scriptJson(text) + quote)(() => ran = true);
      } catch (error) {
        assertEquals(error.name, "SyntaxError");
      }
      assertEquals([ran, JSON.parse(scriptJson(text))], [false, text]);
    }
  }
});

Deno.test("scriptJson keeps the contents of a Set", () => {
  assertEquals(`${scriptJson({ tags: new Set([1]) })}`, '{"tags":[1]}');
});
