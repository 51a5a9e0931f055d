/** Runs on Redis beside `resumable-stream`: CPU for each token, and its delay to a reader. */

import { startApp } from "../tests/support/process.ts";
import { startRedis } from "../tests/support/stores.ts";
import { compare } from "./measure.ts";
import type { Load } from "./runs_instance.ts";

const NAMES = ["resumable", "Aldis"];

interface Scene {
  readonly runs: number;
  readonly tokens: number;
  readonly pace: number;
  /** Whether the readers are on another instance than the producers. */
  readonly isFar: boolean;
}

const FIGURES = {
  cpu: ["the instances' CPU for each token", "µs"],
  redis: ["Redis's CPU for each token", "µs"],
  p50: ["median delay", "ms"],
  p99: ["99th percentile of the delay", "ms"],
} as const;
type Figures = Record<keyof typeof FIGURES, number>;

async function measure(name: string, { runs, tokens, pace, isFar }: Scene): Promise<Figures> {
  await using redis = await startRedis({ durable: false });
  const { client } = await redis.connect();
  await using running = new AsyncDisposableStack();
  const start = async () =>
    running.use(await startApp("bench/runs_instance.ts", { env: redis.env, args: [name] }));
  const instances = await Promise.all(isFar ? [start(), start()] : [start()]);
  const [producer, reader = producer] = instances;
  const ask = async ({ origin }: { origin: string }, path: string, load?: Load) =>
    (await fetch(`${origin}/${path}`, { method: "POST", body: JSON.stringify(load) })).json();
  const sum = (numbers: number[]) => numbers.reduce((a, b) => a + b);
  const cpu = async () => [
    sum(await Promise.all(instances.map((instance) => ask(instance, "cpu")))),
    sum((await client.info("cpu")).match(/(?<=used_cpu_(sys|user):)[\d.]+/g).map(Number)) * 1e6,
  ];

  async function produce(tokens: number): Promise<void> {
    const load = { ids: Array.from({ length: runs }, () => crypto.randomUUID()), tokens, pace };
    await ask(producer, "start", load);
    await ask(reader, "read", load);
    await ask(producer, "go");
    await ask(reader, "finished");
  }
  await produce(tokens / 2); // It warms the compiler up.
  const before = await cpu();
  await produce(tokens);
  const [own, store] = (await cpu()).map((used, i) => (used - before[i]) / (runs * tokens));
  const delays = Float64Array.from(await ask(reader, "delays")).sort();
  const percentile = (share: number) => delays[Math.floor(share * delays.length)];
  return { cpu: own, redis: store, p50: percentile(0.5), p99: percentile(0.99) };
}

const PACED = { runs: 200, tokens: 200, pace: 20 };
const SCENES: Record<string, Scene> = {
  "200 runs of 50 tokens a second, read on another instance": { ...PACED, isFar: true },
  "The same, read where they are produced": { ...PACED, isFar: false },
  "50 runs of 50 tokens a second, read on another instance": { ...PACED, runs: 50, isFar: true },
  "200 runs at full speed, read on another instance": {
    runs: 200,
    tokens: 1000,
    pace: 0,
    isFar: true,
  },
};

for (const [title, scene] of Object.entries(SCENES)) {
  // The first comparison measures, and the others show more figures of the same rounds.
  const rounds: Figures[] = [];
  for (const [key, [figure, unit]] of Object.entries(FIGURES)) {
    if (scene.pace === 0 && unit === "ms") continue;
    let i = 0;
    await compare(
      `${title}: ${figure}`,
      unit,
      NAMES,
      async (name) => (rounds[i++] ??= await measure(name, scene))[key as keyof Figures],
    );
  }
}
