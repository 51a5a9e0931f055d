// Three instances and a faulty store, against the plain list of all that the store ever held.

import { assert, assertEquals } from "@std/assert";
import { stub } from "@std/testing/mock";
import { FakeTime } from "@std/testing/time";
import { Signal } from "../../mod.ts";
import { listen } from "../support/listeners.ts";
import { check, fc, range } from "../support/property.ts";
import { ModelStore } from "../support/stores/model.ts";
import { turn } from "../support/wait.ts";

const TOPICS = ["a", "b", "c"];
const CLIENTS = [["a"], ["b"], ["a", "c"], ["c"]];

const instance = fc.nat(2);
const client = fc.nat(CLIENTS.length - 1);
const act = (weight, name, ...args) => ({
  weight,
  arbitrary: fc.tuple(fc.constant(name), ...args),
});
const ACTS = [
  act(
    10,
    "send",
    instance,
    fc.subarray(TOPICS, { minLength: 1, maxLength: 2 }),
    fc.integer({ min: 1, max: 6 }),
  ),
  act(6, "wait", fc.constantFrom(0, 0, 30, 400, 4000)),
  act(4, "connect", client, instance),
  act(3, "leave", client),
  act(1, "restartInstance", instance),
  act(1, "restartStore"),
  act(
    3,
    "network",
    instance,
    fc.constantFrom("up", "up", "slow", "late", "repeating", "silent", "mute", "deaf"),
  ),
  act(1, "skew", instance, fc.constantFrom(-3_600_000, -700, 700, 3_600_000)),
];
const LOSS = act(2, "restartStore", fc.integer({ min: 1, max: 5 }));

class World {
  clients = CLIENTS.map((topics) => ({ topics, events: [] }));
  losses = 0;
  #links = range(3).map(() => ({ mode: "up", skew: 0 }));
  #sent = 0;

  constructor(time, options) {
    Object.assign(this, { time, options, store: new ModelStore({ slack: options.slack }) });
    this.signals = range(3).map((i) => this.#open(i));
  }

  #open(i) {
    const link = this.#links[i];
    const after = (delay) => new Promise((resolve) => setTimeout(resolve, delay));
    const never = new Promise(() => {});
    const through = async (run) => {
      const { mode } = link;
      await (mode === "silent"
        ? never
        : mode === "late"
        ? after(5000)
        : mode === "slow" && after(20));
      if (mode === "repeating") after(100).then(run);
      const result = run();
      await (mode === "mute" ? never : mode === "slow" && after(20));
      return result;
    };
    const { isPlain, history } = this.options;
    const broker = this.store.connect({
      through,
      isPlain,
      hears: () => !/silent|deaf/.test(link.mode),
    });
    return new Signal({ name: "model", broker, history, onError() {} });
  }

  send(i, topics, count) {
    const now = Date.now() + this.#links[i].skew;
    using _ = stub(Date, "now", () => now);
    for (const _ of range(count)) this.signals[i].topic(...topics).send(this.#sent++);
  }

  async wait(milliseconds) {
    await turn();
    for (let left = milliseconds; left > 0; left -= Math.max(20, milliseconds / 20)) {
      this.time.tick(Math.max(20, milliseconds / 20));
      await turn();
    }
  }

  async connect(c, i) {
    const client = this.clients[c];
    await this.leave(c);
    client.instance = i;
    client.reader = listen(this.signals[i].topic(...client.topics), client.id);
  }

  async leave(c) {
    const client = this.clients[c];
    if (!client.reader) return;
    await client.reader[Symbol.asyncDispose]();
    const { events, lastEventId } = client.reader;
    client.events.push(...events.map(({ event, data }) => event === "gap" ? "gap" : Number(data)));
    client.id = lastEventId || client.id;
    client.reader = undefined;
  }

  async restartInstance(i) {
    for (const [c, { instance }] of this.clients.entries()) if (instance === i) await this.leave(c);
    this.signals[i] = this.#open(i);
  }

  restartStore(lost = 0) {
    this.store.restart(lost);
    if (lost > 0) this.losses++;
  }

  network(i, mode) {
    this.#links[i].mode = mode;
  }

  skew(i, milliseconds) {
    this.#links[i].skew = milliseconds;
  }

  /** Mends the network, brings every client back, and ends on a message that all must get. */
  async finish() {
    for (const i of range(3)) this.network(i, "up");
    await this.wait(12_000);
    for (const [c, { reader }] of this.clients.entries()) if (!reader) await this.connect(c, c % 3);
    await this.wait(4000);
    // The first may be what shows its sender a loss, and so be followed by a gap.
    for (const _ of range(2)) {
      this.send(0, TOPICS, 1);
      await this.wait(400);
    }
    for (const c of this.clients.keys()) await this.leave(c);
    await this.wait(4000);
  }
}

function judge({ store, losses, options }, { topics, events }) {
  const list = store.everything.map((record) => ({ ...record, parts: JSON.parse(record.text) }))
    .filter(({ parts }) => parts[2].some((topic) => topics.includes(topic)));
  const places = new Map(list.map(({ parts }, i) => [parts[3], i]));
  assertEquals(events.at(-1), list.at(-1).parts[3]);
  let [last, gaps] = [-1, 0];
  for (const event of events) {
    if (event === "gap") {
      gaps++;
      continue;
    }
    const place = places.get(event);
    assert(place > last, `${event} is doubled, out of order or on another topic: ${events}`);
    const missed = list.slice(last + 1, place).filter(({ isLost }) => !isLost);
    if (gaps === 0) {
      assertEquals(missed, [], `No gap before ${event}: ${events}`);
      assert(!list[last]?.isLost || list[place].isLost, `Never told of a loss: ${events}`);
    } else if (losses === 0) {
      const isBeyond = (sequence, kept) => store.head - sequence >= kept;
      // A store remembers only the last record that it dropped on a topic, and a plain one not even that.
      const doubtful = options.isPlain ? (list[last]?.sequence ?? 0) + 1 : list[last + 1].sequence;
      const isUnknowable = isBeyond(doubtful, options.history + options.slack);
      assert(
        isUnknowable || isBeyond(missed[0]?.sequence, options.history),
        `A gap without a cause: ${events}`,
      );
    }
    [last, gaps] = [place, 0];
  }
}

for (const isPlain of [false, true]) {
  for (const isLossy of [false, true]) {
    const store = `${isPlain ? "a plain" : "an indexed"} store that ${
      isLossy ? "loses writes" : "is intact"
    }`;
    Deno.test(`on ${store}, all arrives or there is a gap, and no gap lacks a cause`, async () => {
      const acts = fc.array(fc.oneof(...ACTS, ...isLossy ? [LOSS] : []), {
        maxLength: 80,
        size: "max",
      });
      const history = fc.constantFrom(0, 3, 12, undefined);
      const slack = fc.constantFrom(8, 10_000);
      await check(
        fc.asyncProperty(acts, history, slack, async (acts, history, slack) => {
          using time = new FakeTime();
          const world = new World(time, { isPlain, history, slack });
          const start = await world.signals[0].cursor();
          for (const client of world.clients) client.id = start;
          for (const [name, ...args] of acts) await world[name](...args);
          await world.finish();
          for (const client of world.clients) judge(world, client);
        }),
        100,
      );
    });
  }
}
