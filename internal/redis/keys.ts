/** The names of keys and channels, and the notice for keys that were stored without a prefix. */

import type { Connection } from "./connection.ts";
import { keyBeside } from "./slots.ts";

export function logKey(prefix: string, name: string): string {
  return `${prefix}aldis:log:${name}`;
}

const besideLog = (kind: string) => (prefix: string, name: string): string =>
  keyBeside(logKey(prefix, name), `${prefix}aldis:${kind}:`, `:${name}`);

export const indexKey = besideLog("index");
export const droppedKey = besideLog("dropped");
export const takenKey = besideLog("keys");

/** All keys of a log, in the order that the scripts take them. */
export function keysOfLog(prefix: string, name: string): string[] {
  return [logKey, indexKey, droppedKey, takenKey].map((key) => key(prefix, name));
}

export function wakeChannel(prefix: string): string {
  return `${prefix}aldis:wake`;
}

/** A pattern for SCAN. */
export function startingWith(start: string): string {
  return `${start.replace(/[\\*?[\]]/g, "\\$&")}*`;
}

/**
 * The first release ignored `keyPrefix`. What `find` finds without it may as well belong to another
 * application, so it is neither taken over nor a reason to refuse.
 */
export async function warnOfUnprefixed(
  { driver: { prefix, hasPast } }: Connection,
  find: () => Promise<string | false | undefined>,
): Promise<void> {
  // An ACL may well forbid keys outside the prefix.
  const key = prefix && hasPast && await find().catch(() => false);
  if (!key) return;
  console.warn(
    `Cannot use the Redis key "${key}": it lacks the client's keyPrefix, which Aldis used to ignore. ` +
      `If it is this application's, rename it to "${prefix}${key}", and others like it ` +
      `(see "Key prefixes" in docs/redis.md).`,
  );
}
