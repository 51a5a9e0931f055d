/** The keys that a log has taken. Each is written with its record, and expires by itself. */

import { createHash } from "node:crypto";
import { KEY_TIME } from "../broker/contract.ts";
import { getAll, type Kv, type KvAtomic } from "./client.ts";
import { indexId, type Log, takenKey } from "./layout.ts";

/** The record's number, when it was stored, and in which life. */
type Taken = readonly [sequence: number, time: number, life: string | undefined];

/** Short, since a write has room for only so many bytes of keys. */
const digest = (key: string) =>
  createHash("sha256").update(JSON.stringify(key)).digest("base64url").slice(0, 22);

/** Takes the free keys for the records that follow the head, and gives the indexes of the others. */
export async function takeKeys(
  kv: Kv,
  write: KvAtomic,
  log: Log,
  keys: readonly (string | undefined)[],
): Promise<number[]> {
  const id = indexId(log);
  const names = [...new Set(keys)].filter((key) => key !== undefined);
  const places = names.map((key) => takenKey(id, digest(key)));
  const entries = await getAll(kv, places);
  const free = new Map(
    names.flatMap((key, i) =>
      holds(log, entries[i].value as Taken | null) ? [] : [[key, places[i]]]
    ),
  );
  const skipped: number[] = [];
  for (const [i, key] of keys.entries()) {
    if (key === undefined) continue;
    const taken: Taken = [log.head + 1 + i - skipped.length, Date.now(), log.lives.at(-1)?.name];
    if (free.has(key)) write.set(free.get(key)!, taken, { expireIn: KEY_TIME });
    else skipped.push(i);
    free.delete(key);
  }
  return skipped;
}

/** KV removes an expired key only some time later, and a state that was put back has lost records. */
function holds({ head, lives }: Log, taken: Taken | null): boolean {
  if (!taken) return false;
  const [sequence, time, life] = taken;
  const later = lives.slice(lives.findIndex(({ name }) => name === life) + 1);
  return Date.now() - time < KEY_TIME && sequence <= head &&
    later.every(({ after }) => sequence <= after);
}
