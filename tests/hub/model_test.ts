// Pages of two tenants on three instances, with faulty loads, stores and links, against the table.

import { assert, assertEquals } from "@std/assert";
import { stub } from "@std/testing/mock";
import { connect } from "../../client.ts";
import { Hub } from "../../hub.ts";
import { decode as d, Signal } from "../../mod.ts";
import { Query } from "../../query.ts";
import { fakeClock } from "../support/clock.ts";
import { check, fc, range, seededRandom } from "../support/property.ts";
import { ModelStore } from "../support/stores/model.ts";
import { delay } from "../support/wait.ts";

const TENANTS = ["ann", "bob"];
const LISTS = ["open", "done"];
const PAGES = 4;

const [instance, page, list] = [fc.nat(2), fc.nat(PAGES - 1), fc.constantFrom(...LISTS)];
const act = (weight, name, ...args) => ({
  weight,
  arbitrary: fc.tuple(fc.constant(name), ...args),
});
const ACTS = fc.oneof(
  // A message may follow its write after a while, as it does outside a transaction.
  act(10, "write", instance, fc.constantFrom(...TENANTS), list, fc.constantFrom(0, 0, 0, 900)),
  act(10, "wait", fc.constantFrom(0, 20, 60, 400)),
  act(4, "toggle", page, list),
  act(4, "move", page, instance),
  act(3, "loads", instance, fc.constantFrom("quick", "quick", "slow", "failing", "hanging")),
  act(2, "store", instance, fc.constantFrom("up", "up", "slow", "down")),
  act(1, "loseMessages", fc.integer({ min: 1, max: 3 })),
  act(1, "restart", instance),
  act(1, "rest"),
);

class World {
  /** The version of each tenant's list, and the last whose send was acknowledged. */
  table = {};
  acknowledged = {};
  faults = [];
  #store = new ModelStore();
  #modes = range(3).map(() => ({ loads: "quick", store: "up" }));
  #sends = new Set();

  constructor(clock) {
    this.clock = clock;
    this.instances = range(3).map((i) => this.#start(i));
    this.pages = range(PAGES).map((p) => {
      const tenant = TENANTS[p % 2];
      const client = connect(`http://localhost/hub?${p}`, { headers: { tenant } });
      return { tenant, client, instance: p % 3, lists: new Map(), newest: {} };
    });
  }

  #start(i) {
    const modes = this.#modes[i];
    const through = async (run) => {
      if (modes.store === "slow") await delay(40);
      if (modes.store === "down") throw new Error("down");
      return run();
    };
    const broker = this.#store.connect({ through, hears: () => modes.store !== "down" });
    const changed = new Signal({ name: "changed", broker, onError() {} });
    const running = new Set();
    const query = new Query({
      follow: ({ tenant }) => changed.topic(tenant),
      load: async ({ tenant, list }, { signal }) => {
        const [key, mode] = [`${tenant} ${list}`, modes.loads];
        const version = this.table[key] ?? 0;
        if (running.has(key) || running.size >= 2) this.faults.push(`too many loads: ${key}`);
        running.add(key);
        if (mode === "slow") await delay(300);
        if (mode === "hanging") await new Promise((go) => signal.onabort = go);
        running.delete(key);
        if (mode !== "quick" && mode !== "slow") throw new Error("failed");
        return {
          key,
          version,
          rows: range(version % 7).map((n) => `row ${version - n} of ${key}`),
        };
      },
      concurrency: 2,
      timeout: 1000,
      onError() {},
    });
    const hub = new Hub({ authorize: (request) => request.headers.get("tenant") })
      .add("list", { args: d.string() }, (list, tenant) => query.of({ tenant, list }));
    return { changed, hub };
  }

  /** Stands in for the network. */
  async fetch(url, { signal, ...init }) {
    const page = this.pages[url.search.slice(1)];
    const response = await this.instances[page.instance].hub.fetch(new Request(url, init));
    const reader = response.body.getReader();
    page.cut = () => reader.cancel();
    signal.addEventListener("abort", page.cut);
    if (signal.aborted) page.cut();
    const body = new ReadableStream({
      async pull(out) {
        const { done, value } = await reader.read();
        done ? out.close() : out.enqueue(value);
      },
      cancel: () => reader.cancel(),
    });
    return new Response(body, response);
  }

  write(i, tenant, list, lag) {
    const key = `${tenant} ${list}`;
    const version = this.table[key] = (this.table[key] ?? 0) + 1;
    const sending = (async () => {
      if (lag) await delay(lag);
      // A writer whose store is down goes to the next instance, until the message is stored.
      while (!await this.instances[i++ % 3].changed.topic(tenant).send().then(() => 1, () => 0)) {
        await delay(100);
      }
      this.acknowledged[key] = Math.max(this.acknowledged[key] ?? 0, version);
      this.#sends.delete(sending);
    })();
    this.#sends.add(sending);
  }

  wait(milliseconds) {
    return this.clock.pass(milliseconds);
  }

  toggle(p, list) {
    const { tenant, client, lists } = this.pages[p];
    const key = `${tenant} ${list}`;
    if (lists.has(list)) return void (lists.get(list).leave(), lists.delete(list));
    const store = client.watch("list", list);
    let least = this.acknowledged[key] ?? 0;
    const leave = store.subscribe(({ value }) => {
      if (!value) return;
      if (value.key !== key) this.faults.push(`page ${p} saw ${value.key}`);
      if (value.version < least) this.faults.push(`page ${p} saw ${value.version} after ${least}`);
      least = value.version;
    });
    lists.set(list, { store, leave, key });
  }

  move(p, i) {
    this.pages[p].instance = i;
    this.pages[p].cut?.();
  }

  loads(i, mode) {
    this.#modes[i].loads = mode;
  }

  store(i, mode) {
    this.#modes[i].store = mode;
  }

  /** A send that the store has lost no longer counts as acknowledged. */
  loseMessages(count) {
    this.#store.restart(count);
    this.acknowledged = {};
  }

  restart(i) {
    this.instances[i] = this.#start(i);
    for (const page of this.pages) if (page.instance === i) page.cut?.();
  }

  async rest(mustBeLive = false) {
    await this.wait(mustBeLive ? 12_000 : 5000);
    assertEquals(this.faults, []);
    if (this.#sends.size > 0) return assert(!mustBeLive);
    for (const { store, key } of this.pages.flatMap(({ lists }) => [...lists.values()])) {
      const { status, value } = store.snapshot();
      if (status === "stale" && !mustBeLive) continue;
      assertEquals([key, status, value?.version], [key, "live", this.table[key] ?? 0]);
    }
  }

  async finish() {
    await this.rest();
    for (const modes of this.#modes) Object.assign(modes, { loads: "quick", store: "up" });
    await this.rest(true);
  }

  async [Symbol.asyncDispose]() {
    for (const { client } of this.pages) client.close();
    await this.wait(100);
  }
}

Deno.test("at rest a page equals the table or is stale, and never saw an older or another's result", async () => {
  const steps = fc.array(ACTS, { minLength: 20, maxLength: 80, size: "max" });
  await check(
    fc.asyncProperty(steps, async (steps) => {
      using clock = fakeClock();
      using _timeout = stub(AbortSignal, "timeout", (time) => {
        const abort = new AbortController();
        setTimeout(() => abort.abort(), time);
        return abort.signal;
      });
      using _random = stub(Math, "random", seededRandom(1));
      using _fetch = stub(globalThis, "fetch", (...args) => world.fetch(...args));
      await using world = new World(clock);
      for (const p of range(PAGES)) world.toggle(p, "open");
      await world.wait(100);
      for (const [name, ...args] of steps) await world[name](...args);
      await world.finish();
    }),
    200,
  );
});
