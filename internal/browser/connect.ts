/** A hub's sources as typed values. */

import { toJson } from "../base/json.ts";
import { deserialize } from "../broker/serial.ts";
import { Link, type Subscription } from "./link.ts";
import { addressOf, type Listening, type ListenOptions, toEvents } from "./listen.ts";
import { readMessages } from "./messages.ts";
import type { StreamOptions } from "./stream.ts";
import { createWatch, type Watched } from "./watch.ts";

/**
 * The types of one name of a hub.
 * @internal
 */
export interface Offered<Args, Value> {
  /** What a page passes. */
  args: Args;
  /** What it gets. */
  value: Value;
}

/**
 * The names of a hub. One whose type does not list them takes any.
 * @internal
 */
export type NameOf<Sources> = unknown extends Sources ? string : keyof Sources & string;

/**
 * What goes with a name.
 * @internal
 */
export type Part<Sources, Name, Key extends "args" | "value"> = Name extends keyof Sources
  ? Sources[Name] extends Record<Key, infer T> ? T : never
  : unknown;

/**
 * The arguments after a name, which may be left out where it takes none.
 * @internal
 */
export type ArgsOf<Sources, Name, Options = never> = undefined extends Part<Sources, Name, "args">
  ? [args?: Part<Sources, Name, "args">, options?: Options]
  : [args: Part<Sources, Name, "args">, options?: Options];

/** Options for {@linkcode connect}. */
export type ConnectOptions = Omit<StreamOptions, "after">;

/** A connection to a hub. Leaving a `using` block closes it. */
export interface HubConnection<Sources> extends Disposable {
  /** The newest value of a source, such as a query's result. It connects while somebody uses it. */
  watch<Name extends NameOf<Sources>>(
    name: Name,
    ...args: ArgsOf<Sources, Name>
  ): Watched<Part<Sources, Name, "value">>;
  /** Every message of a source once and in order, as by `listen`. */
  listen<Name extends NameOf<Sources>>(
    name: Name,
    ...args: ArgsOf<Sources, Name, Pick<ListenOptions, "after" | "signal" | "onGap" | "onEnd">>
  ): Listening<Part<Sources, Name, "value">>;
  /** Ends every subscription, for good. Loops end without an error. */
  close(): void;
}

/**
 * Follows a hub's sources over one connection. Import the hub with `import type`, and its names,
 * arguments and values are checked.
 *
 * @example
 * ```ts
 * import { serve, Router, Signal } from "@aldis/aldis";
 * import { connect } from "@aldis/aldis/client";
 * import { Hub } from "@aldis/aldis/hub";
 * import { Query } from "@aldis/aldis/query";
 * import { assertEquals } from "@std/assert";
 *
 * const opened = new Query({ follow: () => new Signal(), load: () => new Date(0) });
 * const hub = new Hub().add("opened", () => opened.of());
 * await using app = serve(new Router().mount("/hub", hub.router), { hostname: "127.0.0.1", port: 0 });
 *
 * using server = connect<typeof hub>(`http://127.0.0.1:${app.addr.port}/hub`);
 * for await (const date of server.watch("opened")) {
 *   assertEquals(date.getTime(), 0);
 *   break;
 * }
 * ```
 */
export function connect<Hub extends { readonly "~sources"?: unknown }>(
  url: string | URL,
  options: ConnectOptions = {},
): HubConnection<Required<Hub>["~sources"]> {
  const link = new Link(addressOf(url), options);
  const subscriptionOf = (name: string, args: unknown, after?: string | null): Subscription => (
    {
      name: `${name}`,
      args: toJson(args),
      after: after ? `${after}` : undefined,
      status: "connecting",
      hear() {},
    }
  );
  const close = () => link.close();
  return {
    watch: (name: string, args?: unknown) => createWatch(link, subscriptionOf(name, args)),
    listen(name: string, args?: unknown, options: ListenOptions<unknown> = {}) {
      const subscription = subscriptionOf(name, args, options.after);
      return toEvents((stop) => readMessages(link, subscription, stop), deserialize, options);
    },
    close,
    [Symbol.dispose]: close,
  } as never;
}
