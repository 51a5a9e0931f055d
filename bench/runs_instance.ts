/** One instance for the `runs` benchmark. It produces answers, or reads them as event streams. */

import { cpuUsage } from "node:process";
import { createResumableStreamContext } from "npm:resumable-stream@2.2.13/generic";
import { createClient } from "redis";
import { respond, Router, serve, sse } from "../mod.ts";
import { redisBroker } from "../redis.ts";
import { Runs } from "../runs.ts";
import { expect } from "./measure.ts";

export interface Load {
  readonly ids: string[];
  readonly tokens: number;
  /** Milliseconds from one token to the next. */
  readonly pace: number;
}

type Events = ReadableStream<Uint8Array>;

interface Contender {
  start(id: string, tokens: AsyncIterable<string>): Promise<unknown>;
  read(id: string): Events | Promise<Events>;
}

const connect = () => createClient({ url: Deno.env.get("REDIS_URL") }).connect();

async function aldis(): Promise<Contender> {
  const runs = new Runs<string>({ name: "answers", broker: redisBroker(await connect()) });
  return {
    start: (id, tokens) => runs.start(id, () => tokens),
    read: (id) => sse(new Request("http://localhost/"), runs.get(id)).body!,
  };
}

async function resumableStream(): Promise<Contender> {
  const [publisher, subscriber] = [await connect(), await connect()];
  const context = createResumableStreamContext({ waitUntil: null, publisher, subscriber });
  const own = new Map<string, ReadableStream<string> | null>();
  async function* framed(tokens: AsyncIterable<string>): AsyncGenerator<string> {
    for await (const token of tokens) yield `data: ${token}\n\n`;
  }
  return {
    async start(id, tokens) {
      const make = () => ReadableStream.from(framed(tokens));
      own.set(id, await context.createNewResumableStream(id, make));
    },
    read: async (id) =>
      (own.get(id) ?? await context.resumeExistingStream(id))!.pipeThrough(new TextEncoderStream()),
  };
}

const contender = await (Deno.args[0] === "Aldis" ? aldis : resumableStream)();
let go = Promise.withResolvers<void>();
let delays: Promise<number[][]>;

/** Each token says when it was due, so holding a producer back counts as delay too. */
async function* model({ tokens, pace }: Load): AsyncGenerator<string> {
  await go.promise;
  const start = Date.now() + Math.floor(Math.random() * pace);
  for (let n = 0; n < tokens; n++) {
    const wait = start + n * pace - Date.now();
    if (wait > 0) await new Promise((resolve) => setTimeout(resolve, wait));
    yield `${n} ${start + n * pace}`;
  }
}

async function delaysOf(events: Events, { tokens }: Load): Promise<number[]> {
  const [found, decoder] = [[] as number[], new TextDecoder()];
  for await (const bytes of events) {
    for (const [, n, time] of decoder.decode(bytes).matchAll(/^data: (\d+) (\d+)$/gm)) {
      expect(Number(n) === found.length, "the order of tokens");
      found.push(Date.now() - Number(time));
    }
  }
  expect(found.length === tokens, "the count of tokens");
  return found;
}

const app = new Router()
  .post("/start", async (request) => {
    const load: Load = await request.json();
    go = Promise.withResolvers();
    await Promise.all(load.ids.map((id) => contender.start(id, model(load))));
    return respond.json(null);
  })
  .post("/read", async (request) => {
    const load: Load = await request.json();
    const streams = await Promise.all(load.ids.map(contender.read));
    delays = Promise.all(streams.map((events) => delaysOf(events, load)));
    return respond.json(null);
  })
  .post("/go", () => (go.resolve(), respond.json(null)))
  .post("/finished", () => delays.then(() => respond.json(null)))
  .post("/delays", async () => respond.json((await delays).flat()))
  .post("/cpu", () => respond.json(cpuUsage().user + cpuUsage().system));

serve(app, { hostname: "127.0.0.1" });
