/** The names of keys and channels, and the notice for keys that were stored without a prefix. */

import type { Connection } from "./connection.ts";
import { keyBeside } from "./slots.ts";

export function logKey(prefix: string, name: string): string {
  return `${prefix}aldis:log:${name}`;
}

export function indexKey(prefix: string, name: string): string {
  return keyBeside(logKey(prefix, name), `${prefix}aldis:index:`, `:${name}`);
}

export function takenKey(prefix: string, name: string): string {
  return keyBeside(logKey(prefix, name), `${prefix}aldis:keys:`, `:${name}`);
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
