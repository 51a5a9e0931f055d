/**
 * Names the time for which a file has been in use without a break, in which it cannot have been
 * replaced by a backup. SQLite makes the WAL file for the first connection, and removes it after the
 * last, so that file's birth is a name on which all processes agree.
 */

import type { Connection } from "./connection.ts";

const names = new WeakMap<object, string>();

/** It is empty where that cannot be known. */
export function openingOf({ file, handle }: Connection): string {
  if (!file) return "";
  if (!names.has(handle)) {
    try {
      names.set(handle, birthOf(`${file}-wal`));
    } catch {
      // The file is not in WAL mode yet.
      return "";
    }
  }
  return names.get(handle)!;
}

function birthOf(path: string): string {
  // A program may be allowed only the database itself, and must not be stopped by a prompt.
  if (Deno.permissions.querySync({ name: "read", path }).state !== "granted") return "";
  const { ino, birthtime } = Deno.statSync(path);
  return `${ino} ${birthtime?.getTime()}`;
}
