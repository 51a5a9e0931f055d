/** Commands and scripts on the caller's client, whichever kind it is. */

import { createHash } from "node:crypto";
import { pause } from "../base/deadline.ts";
import { type AnyRedisClient, driverFor } from "./client.ts";
import { type Command, type Driver, type Emitter, hasCode } from "./driver.ts";
import { Failover } from "./failover.ts";
import { Writers } from "./writers.ts";

const RETRY_TIME = 20;
const SHORT_SCRIPT = 1024;

export interface Script {
  readonly source: string;
  readonly hash: string;
}

export function script(source: string): Script {
  return { source, hash: createHash("sha1").update(source).digest("hex") };
}

/** Any command may reach Redis twice, so a write takes an id from `writers`. */
export class Connection {
  static readonly #byClient = new WeakMap<AnyRedisClient, Connection>();

  readonly driver: Driver;
  readonly writers = new Writers();
  readonly #failover: Failover;
  readonly #sent = new Set<Script>();

  /** Gives the one connection of a client. `action` completes "Cannot …" if it is refused. */
  static of(client: AnyRedisClient, action: string): Connection {
    if (!this.#byClient.has(client)) {
      this.#byClient.set(client, new Connection(driverFor(client, action)));
      // Without a listener for errors, a client that loses its connection never reconnects.
      (client as Emitter).on("error", () => {});
    }
    return this.#byClient.get(client)!;
  }

  private constructor(driver: Driver) {
    this.driver = driver;
    this.#failover = new Failover(driver);
  }

  run<T>(task: (driver: Driver) => Promise<T>, signal: AbortSignal): Promise<T> {
    return this.#failover.run(task, signal);
  }

  /** The libraries follow a cluster's redirections, but do not all wait for a slot that moves. */
  async send<T>(command: Command): Promise<T> {
    while (true) {
      try {
        return await this.run((driver) => driver.send(command), command.signal) as T;
      } catch (error) {
        if (!hasCode(error, "TRYAGAIN") && !hasCode(error, "CLUSTERDOWN")) throw error;
        await pause(RETRY_TIME, command.signal);
      }
    }
  }

  /**
   * A script is sent whole the first time, and to a node that does not know it. A short one always
   * is, so that a second try cannot take it out of order with the commands around it.
   */
  async evaluate<T>(
    script: Script,
    keys: readonly string[],
    values: readonly (string | number)[],
    signal: AbortSignal,
  ): Promise<T> {
    const rest = [keys.length, ...keys, ...values].map(String);
    const send = (...start: string[]) =>
      this.send<T>({ args: start.concat(rest), key: keys[0], signal });
    if (this.#sent.has(script) && script.source.length > SHORT_SCRIPT) {
      try {
        return await send("EVALSHA", script.hash);
      } catch (error) {
        if (!hasCode(error, "NOSCRIPT")) throw error;
      }
    }
    this.#sent.add(script);
    return await send("EVAL", script.source);
  }
}
