import { assertEquals, assertGreater, assertStringIncludes } from "@std/assert";
import "htmx.org/package.json" with { type: "json" };
import "htmx2/package.json" with { type: "json" };
import "htmx-ext-sse/package.json" with { type: "json" };
import { html as h, hx, respond, Router, Signal, sse } from "../../mod.ts";
import { browserTest } from "../support/browser.ts";
import { listen, relay } from "../support/net.ts";
import { becomes, delay, eventually } from "../support/wait.ts";

const SCRIPTS = {
  2: ["htmx2/dist/htmx.js", "htmx-ext-sse/dist/sse.js"],
  4: ["htmx.org/dist/htmx.js", "htmx.org/dist/ext/hx-sse.js"],
};
const TEXT = 'Готово 🎉 "é" <b>,';
const BODY = h`<button id="кнопка" name="go" hx-post="/act" hx-target="#out">Go</button>
  <div id="out">old</div><div id="цель"><p>old</p></div>
  <div id="box" style="height:20px;overflow:auto"><p style="height:900px"></p></div>`;

for (const version of [2, 4]) {
  browserTest(`htmx ${version}`, async (open, t) => {
    const layout = (body) =>
      h`<!DOCTYPE html><html><title>start</title><link rel="icon" href="data:,">
        <meta name="htmx-config" content='{"historyCacheSize":0}'>
        ${[0, 1].map((n) => h`<script src="/script/${n}"></script>`)}<body>${body}</body>`;
    let body, answer, requests;
    const signal = new Signal();
    const app = new Router()
      .get(
        "/script/:n",
        (_, { params }) => respond.file(import.meta.resolve(SCRIPTS[version][params.n])),
      )
      .get("/feed", (request) => sse(request, signal, { retry: 20 }))
      .get(
        "/once",
        (request) =>
          sse(request, ReadableStream.from([hx.partial("#out", "once", { swap: "append" })]), {
            closeEvent: "done",
          }),
      )
      .all("/*rest", (request, { params }) => {
        const { pathname, searchParams } = new URL(request.url);
        requests.push({
          ...hx.request(request),
          path: decodeURI(pathname),
          query: [...searchParams],
        });
        if (params.rest === "act") return answer(request);
        const fragment = params.rest ? h`<p class="a">${params.rest}</p><p class="b">b</p>` : body;
        return hx.page(request, fragment, { layout });
      });
    await using server = listen(app);
    await using network = relay(server.addr.port);
    const page = await open();

    async function load(markup = BODY) {
      [body, requests] = [markup, []];
      await page.goto(network.origin);
      page.errors.length = 0;
      await page.evaluate(() => {
        globalThis.seen = [];
        for (const name of ["saved", "toast", "count", "list", "событие", "swapped", "settled"]) {
          document.addEventListener(
            name,
            ({ detail: { elt: _, ...detail }, target }) =>
              seen.push({ name, detail, on: target.id, out: out.textContent }),
          );
        }
      });
    }
    async function click(headers, content = "new") {
      await load();
      answer = typeof headers === "function" ? headers : () => respond.html(content, { headers });
      await page.click("button");
    }

    const inner = (selector) => () => page.innerHTML(selector);
    const address = () => page.evaluate(() => decodeURI(location.pathname + location.search));
    const seen = (pick) => async () => (await page.evaluate(() => globalThis.seen)).map(pick);
    const historyLength = () => page.evaluate(() => history.length);

    await t.step("trigger and apply: names, payloads and targets arrive intact", async () => {
      const own = hx.trigger({
        событие: { target: "#цель" },
        toast: { text: TEXT },
        count: 3,
        list: [1],
      });
      await click(() => hx.apply(respond.html("new", { headers: [own] }), hx.trigger("saved")));
      await becomes(seen(({ name, detail, on }) => [name, detail, on]), [
        ["toast", { text: TEXT }, "кнопка"],
        ["count", { value: 3 }, "кнопка"],
        ["list", { value: [1] }, "кнопка"],
        ["saved", {}, "кнопка"],
        ["событие", { target: "#цель" }, "цель"],
      ]);
    });

    await t.step("the three triggers fire at the documented moments", async () => {
      await click([
        hx.triggerAfterSettle("settled"),
        hx.triggerAfterSwap("swapped"),
        hx.trigger("saved"),
      ]);
      await becomes(
        seen(({ name, out }) => `${name} ${out}`),
        version === 2 ? ["saved old", "swapped new", "settled new"] : ["saved new"],
      );
    });

    await t.step("location: a path", async () => {
      for (const path of ["/страница", "/a?f=name,path,size"]) {
        await click([hx.location(path)]);
        await becomes(address, path);
        await becomes(inner("body > .a"), path.slice(1).split("?")[0]);
      }
    });

    await t.step("location: source, event, target, swap, values and select", async () => {
      const options = {
        source: "#out",
        event: "click",
        target: "#цель",
        swap: "append",
        select: ".a",
      };
      await click([hx.location({ path: "/next?a=1", ...options, values: { q: TEXT, n: [1, 2] } })]);
      await becomes(() => page.locator("#цель p").allTextContents(), ["old", "next"]);
      assertEquals(requests.at(-1).query, [["a", "1"], ["q", TEXT], ["n", "1"], ["n", "2"]]);
      assertEquals([requests.at(-1).source, page.errors], ["out", []]);
    });

    await t.step("location, pushUrl and replaceUrl: the address bar and the history", async () => {
      for (
        const [header, path, added] of [
          [hx.pushUrl("/путь?a=б"), "/путь?a=б", 1],
          [hx.replaceUrl("/путь"), "/путь", 0],
          [hx.pushUrl(false), "/", 0],
          [hx.replaceUrl(false), "/", 0],
          [hx.location("/new", { target: "#out", history: "replace" }), "/new", 0],
          [hx.location("/new", { target: "#out", history: "none" }), "/", 0],
        ]
      ) {
        await load();
        const before = await historyLength();
        answer = () => respond.html("new", { headers: [header] });
        await page.click("button");
        await eventually(async () => (await page.textContent("#out")).startsWith("new"));
        await becomes(address, path);
        assertEquals(await historyLength(), before + added);
      }
    });

    await t.step("redirect, refresh and navigate load a whole page", async () => {
      for (
        const [respondWith, path] of [
          [[hx.redirect("/путь")], "/путь"],
          [[hx.refresh()], "/"],
          [(request) => hx.navigate(request, "/путь", { headers: [hx.trigger("saved")] }), "/путь"],
        ]
      ) {
        await click(respondWith);
        await becomes(() => requests.slice(2).map((r) => [r.path, r.htmx]), [[path, false]]);
        await becomes(() => page.evaluate(() => typeof seen), "undefined");
      }
    });

    await t.step("retarget and reselect take selectors in any script", async () => {
      await click(
        [hx.retarget("#цель p"), hx.reselect(".🎉a")],
        h`<i>no</i><b class="🎉a">yes</b>`,
      );
      await becomes(() => page.textContent("#цель p b"), "yes");
      assertEquals(await page.textContent("#цель"), "yes");
    });

    await t.step("reswap: every style that both versions have", async () => {
      for (
        const [styles, expected] of [
          [["innerHTML", "textContent"], "<p>new</p>"],
          [["outerHTML"], "new"],
          [["beforebegin", "before"], "new<p>old</p>"],
          [["afterbegin", "prepend"], "<p>newold</p>"],
          [["beforeend", "append"], "<p>oldnew</p>"],
          [["afterend", "after"], "<p>old</p>new"],
          [["delete"], ""],
          [["none"], "<p>old</p>"],
          [version === 4 ? ["innerMorph"] : [], "<p>new</p>"],
        ]
      ) {
        for (const style of styles) {
          await click([hx.retarget("#цель p"), hx.reswap(style), hx.trigger("saved")]);
          await becomes(seen(({ name }) => name), ["saved"]);
          await becomes(
            async () => (await page.innerHTML("#цель")).replace(' class=""', ""),
            expected,
          );
        }
      }
    });

    await t.step("reswap: modifiers", async () => {
      const modifiers = {
        swap: 1,
        settle: 1,
        transition: false,
        ignoreTitle: true,
        focusScroll: false,
      };
      const scroll = { scroll: "bottom", scrollTarget: "#box", show: "top", showTarget: "#end" };
      const tall =
        h`<title>other</title><p style="height:3000px"></p><p id="end" style="height:3000px"></p>`;
      await click([hx.reswap("innerHTML", { ...modifiers, ...scroll })], tall);
      await eventually(async () => assertGreater(await page.evaluate(() => box.scrollTop), 800));
      await eventually(async () => assertGreater(await page.evaluate(() => scrollY), 2900));
      assertEquals(await page.title(), "start");
    });

    await t.step("an error page is not swapped into the target", async () => {
      await click((request) => respond.error(500, request, { headers: [hx.trigger("saved")] }));
      await becomes(seen(({ name }) => name), ["saved"]);
      assertEquals(await page.innerHTML("#out"), "old");
    });

    await t.step("request reads the same from both versions", async () => {
      await click([]);
      await becomes(inner("#out"), "new");
      const { htmx, fragment, boosted, target, source, currentUrl, ...rest } = requests.at(-1);
      assertEquals(
        [htmx, rest.version, fragment, boosted, target, source, currentUrl],
        [true, version, true, false, "out", "кнопка", `${network.origin}/`],
      );
      await load(h`<a href="/far" hx-boost="true">Far</a>`);
      await page.click("a");
      await becomes(() => requests.slice(1).map((r) => [r.boosted, r.fragment]), [[true, false]]);
    });

    await t.step("page: Back to a URL that gave a fragment gets the whole page", async () => {
      const link = (path) =>
        h`<a id=${path} hx-get="/${path}" hx-target="#out" hx-push-url="true">x</a>`;
      await load(h`${link("one")}${link("two")}<div id="out"></div>`);
      for (const path of ["one", "two"]) {
        await page.click(`#${path}`);
        await becomes(inner("#out > .a"), path);
      }
      await page.evaluate(() => history.back());
      await becomes(inner("body > .a"), "one");
      const { path, historyRestore, fragment } = requests.at(-1);
      assertEquals([path, historyRestore, fragment], ["/one", true, false]);
      for (const headers of [{}, { "hx-request": "true" }]) {
        const response = await app.handle(new Request(`${server.origin}/one`, { headers }));
        assertStringIncludes(response.headers.get("vary"), "HX-History-Restore-Request");
      }
    });

    await t.step("connect and partial: a stream that resumes after the network fails", async () => {
      const say = (text) =>
        signal.send(hx.partial("#rows", h`<tr><td>${text}</td></tr>`, { swap: "append" }));
      const rows = () => page.locator("td").allTextContents();
      await say("before the cursor");
      const cursor = await signal.cursor();
      await say("before the connect");
      await load(
        h`<table><tbody id="rows"></tbody></table><div ${hx.connect("/feed", { cursor })}></div>`,
      );
      await becomes(rows, ["before the connect"]);
      network.cut();
      await eventually(() => signal.listeners === 0);
      await say(`${TEXT}\nmissed`);
      network.restore();
      await eventually(() => signal.listeners === 1);
      await say("live");
      await becomes(rows, ["before the connect", `${TEXT}\nmissed`, "live"]);
    });

    await t.step("connect: a first connect that fails is tried again", async () => {
      const failures = [(route) => route.abort(), (route) => route.fulfill({ status: 502 })];
      await page.route("**/feed*", (route) => failures.shift()?.(route) ?? route.continue());
      const cursor = await signal.cursor();
      await signal.send(hx.partial("#out", "once", { swap: "append" }));
      await load(h`<p id="out"></p><div ${hx.connect("/feed", { cursor })}></div>`);
      await becomes(inner("#out"), "once");
      await becomes(() => [failures.length, signal.listeners], [0, 1]);
      await page.unrouteAll();
    });

    await t.step("connect: the close event stops the page from listening", async () => {
      await page.addInitScript(() => {
        for (const name of ["htmx:sseClose", "htmx:sse:close"]) {
          addEventListener(
            name,
            ({ detail }) => globalThis.closedBy = detail.reason ?? detail.type,
          );
        }
      });
      await load(h`<p id="out"></p><div ${hx.connect("/once")}></div>`);
      await becomes(() => page.evaluate(() => globalThis.closedBy), "message");
      await delay(1500);
      assertEquals(await page.innerHTML("#out"), "once");
    });
  });
}
