/** Type-level assertions. This file is checked, never run. */

/// <reference lib="deno.unstable" />

import type { DatabaseSync } from "node:sqlite";
import postgres from "postgres";
import { createClient, createClientPool } from "redis";
import {
  cors,
  csrf,
  decode as d,
  type Handler,
  html,
  type Middleware,
  type Params,
  readBody,
  respond,
  Router,
  serve,
  Signal,
  type Source,
  sse,
  type SseOptions,
} from "../mod.ts";
import { Cache } from "../cache.ts";
import { connect, listen, type Listening, type ListenOptions } from "../client.ts";
import { Hub } from "../hub.ts";
import { announceChanges, Query, type TableChange } from "../query.ts";
import { Runs } from "../runs.ts";
import { kvBroker, kvStore } from "../kv.ts";
import { defineView, Live, redirect, testView } from "../live.ts";
import { migrateUp } from "../migrate.ts";
import { openapi } from "../openapi.ts";
import { postgresBroker, postgresDatabase } from "../postgres.ts";
import * as s from "../schema.ts";
import { sqliteDatabase } from "../sqlite.ts";
import { redisBroker, redisStore } from "../redis.ts";
import { v, z } from "./support/libraries.ts";

type Equal<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true
  : false;
declare function same<Expected>(): <Actual>(
  actual: Actual,
  ...proof: Equal<Expected, Actual> extends true ? [] : [never]
) => Response;
declare function of<T>(): T;

const request = of<Request>();
const ok = () => respond.empty();

// Parameters are read from the pattern.
same<{ id: string }>()(of<Params<"/users/:id">>());
same<{ base: string; head: string; rest: string }>()(of<Params<"/{base}...{head}/*rest">>());
same<{ name: string; "a-b": string }>()(of<Params<"/:name.json/{a-b}:cancel/*">>());
new Router()
  .get("/users/:id", (_, { params }) => same<{ id: string }>()(params))
  .on("PURGE", "/files/*path", (_, { params }) => same<{ path: string }>()(params))
  .on("PURGE", "/a/{b}", { name: "purge" }, (_, { params }) => same<{ b: string }>()(params))
  .group(
    { prefix: "/orgs/:org" },
    (group) => group.get("/:id", (_, { params }) => same<{ org: string; id: string }>()(params)),
  )
  // @ts-expect-error: the pattern has no such parameter
  .get("/posts/:id", (_, { params }) => respond.text(params.slug));
new Router().get(of<string>(), (_, { params }) => respond.text(params.anything));

// url() knows the routes of a chain, through groups and mounts.
const admin = new Router().get("/logs/:day", { name: "logs" }, ok);
const named = new Router()
  .get("/", { name: "home" }, ok)
  .get("/users/:id", { name: "user", describe: "One user" }, ok)
  .group({ prefix: "/orgs/:org", name: "orgs" }, (g) => g.get("/:id", { name: "team" }, ok))
  .mount("/admin/:site", admin);
named.url("home");
named.url("user", { id: 7, tab: ["a", "b"] });
named.url("orgs.team", { org: "a", id: 1 });
named.url("logs", { site: "a", day: 1 });
named.url(of<string>(), { id: 7 });
// @ts-expect-error: no such name
named.url("usr", { id: 7 });
// @ts-expect-error: id is missing
named.url("user");
// @ts-expect-error: org is missing
named.url("orgs.team", { id: 1 });
// @ts-expect-error: site is missing
named.url("logs", { day: 1 });
new Router().url("declared.elsewhere", { id: 7 });
new Router().get("/", { name: "a" }, ok).group({ name: "b" }, (g) => void g).url("b.c");
named.url("user", of<Session & { id: 1 }>());
const selfReferring = new Router()
  .get("/:id", { name: "it" }, ok)
  .post("/", (): Response => respond.redirect(selfReferring.url("it", { id: 7 })));
export const plain: Router = named;
Deno.serve(named.fetch);
serve(named);

// Contexts and outputs.
interface Session {
  user: string;
}
const anywhere: Middleware = (next) => async (request, args) => await next(request, args);
const forSessions: Middleware<Session> = (next) => (request, args) =>
  args.context.user ? next(request, args) : respond.error(401, request);
const byHand = (next: Handler<Session>): Handler<Session> => next;
const inner = new Router<Session>()
  .use(anywhere)
  .use((next) => (request, args) => next(request, { ...args, context: { user: "guest" } }))
  .get(
    "/",
    { middleware: [anywhere, forSessions, byHand] },
    (_, { context }) => same<Session>()(context),
  )
  .wrap(forSessions);
inner.handle(request, { user: "a" });
serve(inner, { context: { user: "a" } });
new Router().mount("/in", inner, (_, request) => ({ user: request.url }));
new Router<Session & { more: 1 }>().mount("/in", inner).mount("/plain", admin);
serve(inner.mapContext(() => ({ user: "a" })));
serve(inner.mapContext((name: string) => ({ user: name })), { context: "a" });
// @ts-expect-error: the context is missing
inner.handle(request);
// @ts-expect-error: the context is missing
serve(inner);
// @ts-expect-error: fetch has no context to give
Deno.serve(inner.fetch);
// @ts-expect-error: the contexts differ
new Router().mount("/in", inner);
// @ts-expect-error: the middleware needs a session
new Router().use(forSessions);

const words = new Router<undefined, string>().get("/", () => "word");
serve(words.map((word) => respond.text(word)));
// @ts-expect-error: the output is no Response
serve(words);
// @ts-expect-error: the outputs differ
new Router().mount("/words", words);

// Signals.
const chat = new Signal<string>();
const merge = Signal.merge({ chat, count: new Signal<number>().topic("a") });
for await (const item of merge) {
  if (item.from === "chat") same<string>()(item.value);
  else same<number>()(item.value);
}
for await (const message of chat.subscribe()) same<string>()(message.value);
export const source: Source<string> = chat.topic("a");
sse(request, chat, { data: (text) => same<string>()(text) });
sse(request, merge, { event: ({ from }) => from });
new Signal().send();
// @ts-expect-error: the value has the wrong type
chat.send(1);
// @ts-expect-error: a merge cannot be sent to
merge.send("a");

// @ts-expect-error: an object has no text
html`${{}}`;

// Decoders.
const User = d.object({
  name: d.string(),
  size: d.enum(["s", "m"]),
  bio: d.optional(d.string()),
  page: d.default(d.int(), 1),
  pair: d.tuple([d.date(), d.nullable(d.file())]),
  id: d.union([d.int(), z.string()]).map((id) => [id]),
});
interface User {
  name: string;
  size: "s" | "m";
  bio?: string | undefined;
  page: number;
  pair: [Date, File | null];
  id: (string | number)[];
}
same<User>()(await readBody(request, User));
const Versioned = d.at(["v"], d.int()).andThen((v) => v === 1 ? d.string() : d.boolean());
same<string | boolean>()(of<d.Infer<typeof Versioned>>());
new Router<Session>()
  .use([cors(), csrf()])
  .post(
    "/a/:id",
    { body: User },
    (_, { params, query, body }) =>
      same<[{ id: string }, undefined, User]>()(
        [params, query, body] as [typeof params, typeof query, typeof body],
      ),
  )
  .put("/a/:id", {
    params: d.object({ id: d.int() }),
    query: z.object({ n: z.coerce.number() }),
    body: v.pipe(v.string(), v.transform(Number)),
    middleware: (next) => (request, args) => next(request, args),
    invalid: (_, { error, context }) => respond.text(context.user + error.messageFor("n")),
  }, (_, { params, query, body }) => same<number[]>()([params.id, query.n, body]));
// @ts-expect-error: the default has the wrong type
d.default(d.int(), "1");
// @ts-expect-error: nothing decodes this body
new Router().post("/", {}, (_, { body }: { body: User }) => respond.json(body));

// The real clients fit the adapters.
redisBroker(createClient());
redisStore(createClientPool());
postgresBroker(postgres());
kvBroker(await Deno.openKv());
const cache = new Cache({ store: kvStore(await Deno.openKv()) });
same<Session>()(await cache.remember("a", { ttl: 1 }, () => Promise.resolve(of<Session>())));
same<Session | undefined>()(await cache.get<Session>("a"));

// Live views.
const resets = new Signal<number>();
const counter = defineView({
  name: "counter",
  mount: (props: { start: number }) => ({ count: props.start }),
  events: {
    add: (state) => ({ count: state.count + 1 }),
    later: (_state, _event, { after, props }) => void after(1, () => ({ count: props.start })),
    leave: () => Promise.resolve(redirect("/")),
    // @ts-expect-error: that is no state
    wrong: () => ({ count: "1" }),
  },
  follow: (on) => on(resets, (state, count) => ({ ...state, count })),
  render: (state) => html`${state.count}`,
});
testView(defineView({
  name: "tabs",
  mount: (): { tab: "a" | "b"; n: number } => ({ tab: "a", n: 0 }),
  events: {
    open: (state) => ({ ...state, tab: "b" }),
    later: async (state) => ({ ...await state, tab: "b" }),
  },
  render: () => html``,
}));
const greeting = defineView({
  name: "greeting",
  mount: (_props: void, context: Session) => context.user,
  render: (user, { context }) => html`${user}${context.user}`,
});
const live = new Live({ views: [counter], secret: "", path: "/live" });
const guarded = new Live({
  views: [counter, greeting],
  secret: "",
  authorize: (r) => r.url ? of<Session>() : false,
});
new Router<Session>().mount(live.path, live.router);
live.embed(counter, { start: 0 });
guarded.embed(counter, { start: 0 });
guarded.embed(greeting, undefined, { context: { user: "a" } });
same<{ count: number }>()((await testView(counter, { start: 1 })).state);
// @ts-expect-error: the props are missing
live.embed(counter);
// @ts-expect-error: authorize gives another context
new Live({ views: [greeting], secret: "", authorize: () => 1 });

// Tables.
const posts = s.table("posts", {
  id: s.id(),
  author_id: s.foreign("users", { onDelete: "cascade" }),
  title: s.string(120).unique(),
  bytes: s.bigint().default(0),
  body: s.text().nullable().default(null).renamedFrom("content"),
  tags: s.json<string[]>(),
  ...s.timestamps(),
}, { indexes: ["title", ["author_id", "id"], { columns: ["bytes"], unique: true }] });
interface Post {
  id: number;
  author_id: number;
  title: string;
  bytes: bigint;
  body: string | null;
  tags: string[];
  created_at: Date;
  updated_at: Date;
}
same<Post>()(of<s.Row<typeof posts>>());
same<Post>()(posts.decode({}, sqliteDatabase("")));
const draft: s.NewRow<typeof posts> = { author_id: 1, title: "", tags: [] };
const encoded = posts.encode(draft, "postgres");
postgres()`INSERT INTO posts ${postgres()(encoded)}`;
of<DatabaseSync>().prepare("").run(posts.encode(draft, "sqlite"));
migrateUp({ tables: [posts], database: postgresDatabase(postgres()), dir: "migrations" });
// @ts-expect-error: the title is missing
export const untitled: s.NewRow<typeof posts> = { author_id: 1, tags: [] };
// @ts-expect-error: the default has the wrong type
s.int().default("1");
// @ts-expect-error: there is no such column
s.table("a", { id: s.id() }, { indexes: ["name"] });

// OpenAPI.
const responses = { 200: User, 404: "No such user", "5XX": { type: "text/plain" } };
openapi(new Router<Session>().get("/", { responses }, ok), { title: "", version: "", summary: "" });
export const tables: s.Table[] = [posts];
const orders = s.table("orders", {
  no: s.uuid().primaryKey().autoUuid(),
  day: s.timestamp().unique(),
});
const lines = s.table("lines", {
  no: s.foreign(orders),
  day: s.foreign(orders, { column: "day" }),
  post: s.foreign(posts),
  named: s.foreign<string>("orders", { column: "no" }),
  state: s.enum(["open", "paid"]),
}, { primaryKey: ["no", "day"], indexes: [{ columns: ["state"], where: "post > 0" }] });
same<{ no: string; day: Date; post: number; named: string; state: "open" | "paid" }>()(
  of<s.Row<typeof lines>>(),
);
// @ts-expect-error: there is no such column
s.table("a", { id: s.int() }, { primaryKey: ["name"] });

// `send` still fits where a callback gets more arguments.
[1, 2].forEach(resets.send.bind(resets));
[1, 2].forEach(resets.send, resets);
await resets.send(1, { key: "once" });

// Only a decoder gives `listen` a type other than text, and `data` is synchronous.
for await (const { value } of listen("/")) same<string>()(value);
for await (const { value } of listen("/", { decode: d.int() })) same<number>()(value);
for await (const { value } of listen<number>("/", { decode: d.int() })) same<number>()(value);
for await (const { value } of listen("/", of<ListenOptions<Date>>())) same<Date>()(value);
// @ts-expect-error: nothing checks the type
listen<{ n: number }>("/");
// @ts-expect-error: nor with other options
listen<{ n: number }>("/", { after: "1" });
sse(request, resets, { data: (): unknown => 1 });
sse(request, resets, { data: (n) => n > 1 ? html`${n}` : { n } });
export function wrappers<T, U>(
  source: Source<T>,
  data: (value: T) => U,
  options: ListenOptions<T>,
) {
  sse(request, source, { data });
  sse(request, source, { data: (value) => value });
  sse(request, source, { data: () => JSON.parse("1") });
  sse(request, source, of<SseOptions<T>>());
  return [listen<T>("/", options), listen("/", { ...options, after: "" })] satisfies Listening<T>[];
}
// @ts-expect-error: a promise cannot be sent
sse(request, resets, { data: (n) => Promise.resolve(n) });

// A hub's names, arguments and values reach its client.
const queue = new Query({
  follow: ({ org }: { org: string; status: "open" | "done" }) => [resets, resets.topic(org)],
  load: ({ status }) => Promise.resolve([{ status, at: new Date() }]),
});
type Tickets = { status: "open" | "done"; at: Date }[];
same<Tickets>()(await queue.of({ org: "7", status: "open" }).get());
same<number>()(await new Query({ follow: () => resets, load: () => 1 }).of().get());
// @ts-expect-error: the key lacks a field
queue.of({ org: "7" });
const hub = new Hub({ authorize: () => Promise.resolve(of<{ org: string } | undefined>()) })
  .add("queue", {
    args: d.object({ status: d.enum(["open", "done"]) }),
    render: (tickets: Tickets) => tickets.map(({ at }) => html`${at}`),
  }, (args, user) => queue.of({ ...args, org: user.org }))
  .add("answer", { args: z.string().transform(Number) }, (id) => new Runs().get(id + 1))
  .add("count", { render: (n) => n + 1 }, () => of<Query<void, number>>().of())
  .add("resets", () => resets);
// @ts-expect-error: render takes another value
hub.add("wrong", { render: (text: string) => text }, () => resets);
hub.embed("queue", { status: "open" }, { context: { org: "7" }, tag: "ul" });
// @ts-expect-error: there is no such status
hub.embed("queue", { status: "lost" }, { context: { org: "7" } });
// @ts-expect-error: the handler needs its context
hub.embed("queue", { status: "open" });
hub.embed("count", undefined, { context: { org: "7" } });
const server = connect<typeof hub>("/hub");
same<Tickets | undefined>()(server.watch("queue", { status: "open" }).snapshot().value);
for await (const n of server.watch("count")) same<number>()(n);
for await (const { value } of server.listen("resets")) same<number>()(value);
for await (const { value } of server.listen("answer", "1", { after: "" })) same<string>()(value);
for await (const value of connect("/hub").watch("any", 1)) same<unknown>()(value);
// @ts-expect-error: there is no such name
server.watch("queues", { status: "open" });
// @ts-expect-error: the arguments are missing
server.watch("queue");
// @ts-expect-error: it takes none
server.watch("count", 1);

// A table announces to a signal, whether or not its messages are used.
declare const database: Parameters<typeof announceChanges>[0];
announceChanges(database, { table: "a", topic: "b", to: new Signal<TableChange>() });
announceChanges(database, { table: "a", to: new Signal<void>() });
announceChanges(database, { table: "a", to: new Signal() });
// @ts-expect-error: it is no signal
announceChanges(database, { table: "a", to: "changed" });
