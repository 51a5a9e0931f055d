/**
 * Pages that show 50 SQLite rows while another process writes them: through a query and a hub, and by
 * fetching the rows again on each event of a stream, with the same throttle.
 */

import { Hub } from "../hub.ts";
import { decode as d, html, respond, Router, serve, Signal, sse } from "../mod.ts";
import { Query } from "../query.ts";
import { sqliteBroker, sqliteDatabase } from "../sqlite.ts";
import { delay } from "../tests/support/wait.ts";
import { expect, inProcess, median } from "./measure.ts";
import { now, type Page, PAGES } from "./queries_pages.ts";
import { startServer, usage } from "./server.ts";

const [ROWS, WRITES_A_SECOND, SECONDS] = [50, 100, 10];

type Row = { id: number; title: string; version: number };

function open(path: string) {
  const database = sqliteDatabase(path);
  return { database, changed: new Signal({ name: "changed", broker: sqliteBroker(database) }) };
}

function serveRows(path: string): void {
  const { database, changed } = open(path);
  const loads: Record<number, number> = {};
  const load = async (key: number) => {
    loads[key] = (loads[key] ?? 0) + 1;
    const select = "SELECT id, title, version FROM rows WHERE key = $1 ORDER BY id";
    return await database.query(select, [key]) as Row[];
  };
  const render = (rows: Row[]) =>
    rows.map(({ id, title, version }) => html`<li id="row-${id}">${title} <b>${version}</b></li>`);
  const query = new Query({ follow: (key: number) => changed.topic(`${key}`), load });
  const hub = new Hub().add("rows", { args: d.int(), render }, (key) => query.of(key));
  const app = new Router()
    .mount(hub.path, hub.router)
    .get("/events/:key", (request, { params }) => sse(request, changed.topic(params.key)))
    .get("/rows/:key", async (_, { params }) => respond.html(render(await load(+params.key))))
    .get("/loads", () => respond.json(loads))
    .get("/usage", usage);
  serve(app, { hostname: "127.0.0.1" });
}

/** Gives each write's key, version and the time just before its commit. */
async function write(path: string, keys: number, from: number, count: number) {
  const { database, changed } = open(path);
  const commits: [key: number, version: number, time: number][] = [];
  const start = now();
  for (let i = 0; i < count; i++) {
    await delay(Math.max(0, start + i * 1000 / WRITES_A_SECOND - now()));
    const [key, version] = [(from + i) * 7 % keys, from + i];
    await database.transaction(async (transaction) => {
      const update = "UPDATE rows SET version = $1 WHERE key = $2 AND id = $3";
      await transaction.query(update, [version, key, version * 13 % ROWS]);
      await changed.topic(`${key}`).send(undefined, { transaction });
      commits.push([key, version, now()]);
    });
  }
  return commits;
}

async function fill(path: string, keys: number): Promise<void> {
  const { database } = open(path);
  await database.query("CREATE TABLE rows (key, id, title, version, PRIMARY KEY (key, id))");
  await database.query(
    `WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i + 1 < $1)
      INSERT INTO rows SELECT i / ${ROWS}, i % ${ROWS}, 'The title of ticket ' || i, 0 FROM n`,
    [keys * ROWS],
  );
  await database.close();
}

async function measure(kind: keyof typeof PAGES, count: number, keys: number) {
  const folder = await Deno.makeTempDir();
  await using stack = new AsyncDisposableStack();
  stack.defer(() => Deno.remove(folder, { recursive: true }));
  const path = `${folder}/rows.db`;
  await fill(path, keys);
  const server = stack.use(await startServer(import.meta.url, ["serve", path]));
  const pages: Page[] = [];
  while (pages.length < count) {
    const opening = Array.from(
      { length: 100 },
      (_, i) => PAGES[kind](server.port, i + pages.length, keys),
    );
    pages.push(...(await Promise.all(opening)).map((page) => stack.use(page)));
  }

  /** Writes, and waits until every page shows the last write of its key. */
  async function run(from: number, writes: number) {
    const args = ["write", path, `${keys}`, `${from}`, `${writes}`];
    const commits = Map.groupBy(
      await inProcess<Awaited<ReturnType<typeof write>>>(import.meta.url, args),
      ([key]) => key,
    );
    const isBehind = ({ key, shown }: Page) =>
      (shown.at(-1)?.version ?? 0) < (commits.get(key)?.at(-1)?.[1] ?? 0);
    while (pages.some(isBehind)) await delay(20);
    return commits;
  }
  const text = async (path: string) => await (await fetch(server.origin + path)).text();

  const warmUp = 10 * WRITES_A_SECOND;
  await run(1, warmUp);
  for (const page of pages) page.shown = [];
  const [loadsBefore, cpuBefore] = [JSON.parse(await text("/loads")), await server.cpu()];
  const commits = await run(1 + warmUp, SECONDS * WRITES_A_SECOND);
  const [cpu, loads] = [await server.cpu() - cpuBefore, JSON.parse(await text("/loads"))];

  for (const { key, markup } of pages.slice(0, keys).filter(({ key }) => commits.has(key))) {
    expect(markup === await text(`/rows/${key}`), "a page's last markup");
  }
  const delays = Float64Array.from(
    pages.flatMap(({ key, shown }) =>
      (commits.get(key) ?? []).map(([, version, time]) =>
        shown.find((one) => one.version >= version)!.time - time
      )
    ),
  ).sort();
  const updates = pages.reduce((sum, { shown }) => sum + shown.length, 0);
  return {
    "p50 ms": delays[delays.length >> 1],
    "p99 ms": delays[Math.floor(delays.length * 0.99)],
    "loads/s of a key":
      Math.max(...Object.keys(loads).map((key) => loads[key] - (loadsBefore[key] ?? 0))) / SECONDS,
    "updates/s": updates / SECONDS,
    "CPU ms/s": cpu / 1000 / SECONDS,
    "CPU µs/update": cpu / updates,
  };
}

const [role, path, ...numbers] = Deno.args;
if (role === "serve") serveRows(path);
else if (role === "write") {
  console.log(
    JSON.stringify(await write(path, ...numbers.map(Number) as [number, number, number])),
  );
} else {
  // Refetching cannot keep up with 1,000 pages, so 100 show what it costs while it can.
  for (const [count, keys] of [[1000, 1], [100, 1], [5000, 500]]) {
    console.log(`\n${count} pages on ${keys} keys, ${WRITES_A_SECOND} writes a second`);
    const rounds: Record<string, Record<string, number>[]> = { hub: [], refetch: [], ratio: [] };
    for (let round = 0; round < Number(Deno.env.get("ROUNDS") ?? 3); round++) {
      const hub = await measure("hub", count, keys);
      const refetch: Record<string, number> = await measure("refetch", count, keys);
      rounds.hub.push(hub);
      rounds.refetch.push(refetch);
      rounds.ratio.push(
        Object.fromEntries(Object.entries(hub).map(([name, n]) => [name, n / refetch[name]])),
      );
    }
    const summary = (all: Record<string, number>[], name: string) => {
      const values = all.map((one) => Number(one[name].toPrecision(3)));
      return `${median(values)} (${Math.min(...values)} to ${Math.max(...values)})`;
    };
    console.table(Object.fromEntries(
      Object.keys(rounds.hub[0]).map((name) => [
        name,
        Object.fromEntries(Object.entries(rounds).map(([kind, all]) => [kind, summary(all, name)])),
      ]),
    ));
  }
}
