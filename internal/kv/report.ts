/** Tells of a failure in work that no caller asked for, and that a later call will try again. */

import { messageOf } from "../base/check.ts";
import type { Kv } from "./client.ts";

const reported = new WeakMap<Kv, Set<string>>();

/** Once for each action on a database, since every call may meet the same failure. */
export function reportOnce(kv: Kv, action: string, cause: unknown): void {
  const actions = reported.get(kv) ?? new Set();
  if (actions.has(action)) return;
  reported.set(kv, actions.add(action));
  console.error(new Error(`Cannot ${action} in Deno KV: ${messageOf(cause)}`, { cause }));
}
