// The example chat: two users in Chromium on two instances, and its guards without a browser.

import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { connect } from "../../client.ts";
import { browserTest } from "../support/browser.ts";
import { databaseTest } from "../support/databases.ts";
import { startNginx } from "../support/nginx.ts";
import { startApp } from "../support/process.ts";
import { range } from "../support/property.ts";
import { watch } from "../support/queries.ts";
import { SERVERS } from "../support/stores.ts";
import { becomes, eventually } from "../support/wait.ts";

const PASSWORD = "a long password";
const startChat = (env, port) => startApp("examples/chat/main.ts", { env, port });

const texts = (page) => page.locator("#said p").allTextContents();
const online = async (page) => (await page.locator("#online li:visible").allTextContents()).sort();
const isConnected = (page) => page.waitForSelector("#said[hub-status=live]");

async function submit(page, label, text) {
  await page.getByLabel(label, { exact: true }).fill(text);
  await page.keyboard.press("Enter");
}

async function say(page, text) {
  await submit(page, "Message", text);
  await becomes(() => page.inputValue("[name=text]"), "");
}

async function signIn(page, name) {
  await page.fill("[name=name]", name);
  await submit(page, "Password", PASSWORD);
  await page.getByText(`Signed in as ${name}`).waitFor();
}

for (const engine of ["sqlite", "postgres"]) {
  browserTest(`${engine}: two users chat across two instances`, async (open, t) => {
    await using store = await SERVERS[engine]();
    const instances = await Promise.all([startChat(store.env), startChat(store.env)]);
    await using first = instances[0];
    await using second = instances[1];
    await using proxy = await startNginx(second.port);
    // Cookies go by the host's name, so each user has a name for loopback.
    const [annAt, bobAt] = [first.origin, `http://localhost:${proxy.port}`];
    const [ann, bob] = [await open(annAt), await open(bobAt)];
    const said = ["<img src=x onerror=alert(1)> 'é' 🎉"];
    const allShow = (...pages) =>
      Promise.all(pages.map((page) => becomes(() => texts(page), said)));

    await t.step("only members get in", async () => {
      await signIn(ann, "ann");
      await signIn(bob, "bob");
      await submit(ann, "A new room", "<i>Fog</i>");
      await isConnected(ann);
      assertEquals(await ann.textContent("h1"), "<i>Fog</i>");
      assertEquals((await bob.goto(`${bobAt}/rooms/1`)).status(), 404);
      bob.errors.length = 0;
      await submit(ann, "New member", "Bob");
      await ann.getByText("ann, bob").waitFor();
      await bob.getByText("Rooms").click();
      await bob.getByText("Fog").click();
    });

    await t.step("each sees who is online and who is typing", async () => {
      for (const page of [ann, bob]) await becomes(() => online(page), ["ann", "bob"]);
      await bob.fill("[name=text]", "Hm");
      await becomes(() => online(ann), ["ann", "bob is typing…"]);
      await becomes(() => online(ann), ["ann", "bob"]);
    });

    await t.step("what is said between a render and its connect shows once, as text", async () => {
      const gate = Promise.withResolvers();
      const hold = (route) => gate.promise.then(() => route.continue());
      const late = await open(ann.url(), (page) => page.route("**/hub", hold));
      await say(ann, said[0]);
      gate.resolve();
      await allShow(late);
      said.push("second");
      await say(bob, "second");
      await allShow(ann, bob, late);
      assertEquals(await late.locator("time:empty").count(), 0);
      assertEquals([ann.errors, bob.errors, late.errors], [[], [], []]);
      await late.close();
    });

    assertEquals((await second.stop("SIGTERM")).code, 0);
    await bob.getByText("out of date").waitFor();
    said.push("while away");
    await say(ann, "while away");
    await using restarted = await startChat(store.env, second.port);

    await t.step("a restart loses nothing", async () => {
      await allShow(ann, bob);
      await bob.reload();
      await allShow(bob);
      await becomes(() => online(bob), ["ann", "bob"]);
    });

    await t.step("the limit counts posts on both instances, and keeps the draft", async () => {
      const post = async (origin, text) =>
        (await bob.request.post(`${origin}/rooms/1/messages`, { form: { text } })).status();
      // Bob's minute may run out meanwhile, so the exact count is left to the test below.
      const origins = [first, restarted].map(({ port }) => `http://localhost:${port}`);
      let text;
      for (let i = 0; await post(origins[i % 2], text = `flood ${i}`) === 204; i++) {
        assert(said.push(text) < 45, "The limit never came");
      }
      await submit(bob, "Message", "one more");
      await bob.getByText("That is too fast").waitFor();
      assertEquals(await bob.inputValue("[name=text]"), "one more");
      await allShow(ann, bob);
    });

    await t.step("a logout on one instance ends the user's stream on the other", async () => {
      await isConnected(bob);
      const elsewhere = await open(`http://localhost:${first.port}`);
      await elsewhere.getByText("Sign out everywhere").click();
      await bob.getByLabel("Password").waitFor();
      await becomes(() => online(ann), ["ann"]);
    });
  }, { needs: engine === "postgres" ? ["nginx", "postgres"] : ["nginx"] });
}

databaseTest("the chat's guards hold across instances", async (project, t) => {
  await using db = await project();
  const env = { DATABASE_URL: db.url ?? "", SQLITE_PATH: `${db.folder}/app.db` };
  await using first = await startChat(env);
  await using second = await startChat(env);
  let turn = 0;
  const request = (cookie, path, form, headers) =>
    fetch(`${[first, second][turn++ % 2].origin}${path}`, {
      redirect: "manual",
      headers: { cookie, ...headers },
      ...form && { method: "POST", body: new URLSearchParams(form) },
    });
  const answer = async (...args) => {
    const response = await request(...args);
    await response.body?.cancel();
    return response;
  };
  const status = async (...args) => (await answer(...args)).status;
  const login = async (name) =>
    (await answer("", "/login", { name, password: PASSWORD })).headers.get("set-cookie");
  const [ann, annElsewhere, eve] = [await login("ann"), await login("Ann"), await login("eve")];
  assertEquals(await status(ann, "/rooms", { name: "Fog" }), 303);

  await t.step("cookie, password, origin and policy", async () => {
    assertMatch(ann, /; HttpOnly; SameSite=Lax; Secure$/);
    assertEquals(await status("", "/login", { name: "ann", password: "another one" }), 403);
    assertEquals(await status(ann, "/logout", {}, { "sec-fetch-site": "same-site" }), 403);
    const { headers } = await answer(ann, "/rooms/1");
    assertStringIncludes(headers.get("content-security-policy"), "default-src 'self';");
  });

  await t.step("every route of a room refuses strangers", async () => {
    const form = { text: "Hi", name: "eve" };
    const routes = [[""], ["/messages", form], ["/typing", form], ["/members", form]];
    for (const [path, form] of routes) {
      const statuses = [eve, "", "session=x"].map((who) => status(who, `/rooms/1${path}`, form));
      assertEquals(await Promise.all(statuses), [404, 401, 401], path);
    }
    for (const [cookie, expected] of [[eve, 404], ["", 401]]) {
      using server = connect(`${first.origin}/hub`, { headers: { cookie } });
      const loops = ["messages", "people"].map((name) => watch(server.watch(name, 1)));
      await becomes(() => loops.map(({ error }) => error?.status), [expected, expected]);
    }
  });

  await t.step("bad input is the client's error", async () => {
    for (const text of [" ", "a\0", "x".repeat(1001)]) {
      assertEquals(await status(ann, "/rooms/1/messages", { text }), 422);
    }
    assertEquals(await status(ann, "/rooms/1/members", { name: "nobody" }), 422);
    assertEquals(await status(ann, "/rooms/99999999999999999999"), 404);
  });

  const [one, other] = [[first, ann], [second, annElsewhere]].map(([{ origin }, cookie]) =>
    watch(connect(`${origin}/hub`, { headers: { cookie } }).watch("messages", 1))
  );

  await t.step("of 30 posts at once 20 are taken, and each shows once", async () => {
    await eventually(() => one.values.length > 0 && other.values.length > 0);
    const posts = range(30).map((i) => status(ann, "/rooms/1/messages", { text: `n${i}` }));
    assertEquals((await Promise.all(posts)).sort(), range(30).map((i) => i < 20 ? 204 : 429));
    const rows = (await db.query("SELECT text FROM messages")).map(({ text }) => text).sort();
    for (const stream of [one, other]) {
      await becomes(() => stream.values.at(-1).map(({ text }) => text).sort(), rows);
    }
    await db.query("UPDATE limits SET ends_at = ends_at - 60");
    assertEquals(await status(ann, "/rooms/1/messages", { text: "A minute later" }), 204);
  });

  await t.step("a logout ends all sessions and streams of its user alone", async () => {
    assertEquals(await status(ann, "/logout", {}), 303);
    await becomes(() => [one.error?.status, other.error?.status], [401, 401]);
    assertEquals([await status(annElsewhere, "/rooms/1"), await status(eve, "/")], [
      401,
      200,
    ]);
    await db.query("UPDATE sessions SET ends_at = 1");
    assertEquals(await status(eve, "/"), 401);
  });
});
