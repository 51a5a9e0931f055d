/** What to write about one member, given the roster and this instance's wishes. */

import { waits } from "../base/waits.ts";
import { writeRecord } from "../broker/record.ts";
import { deserialize } from "../broker/serial.ts";
import type { Topic } from "../signal/entry.ts";
import { newStamp } from "../signal/position.ts";
import { type Member, type Noted, type Roster, writeNote } from "./roster.ts";

/** This instance's seats for one member. */
export interface Seats {
  readonly topic: Topic;
  readonly key: string;
  /** The last that is known, with which the member comes back if it was taken for gone. */
  meta: string;
  count: number;
}

export interface Situation {
  readonly roster: Roster;
  readonly instance: string;
  isAlive(instance: string): boolean;
}

/** Whether a note should be written again, so that a new instance need not read back to it. */
export function isOld({ head, members }: Roster, { sequence }: Noted): boolean {
  return head - sequence > 1000 + 4 * members.size;
}

/** The records that bring a member up to date, which may be none. `newMeta` is a change to make. */
export function recordsFor(
  { roster, instance, isAlive }: Situation,
  member: (Member & Noted) | undefined,
  seats: Seats | undefined,
  newMeta: string | undefined,
  rank: number,
): string[] {
  const about = member ?? seats;
  if (!about) return [];
  const { topic, key } = about;
  const meta = newMeta ?? about.meta;
  const others = member?.holders.filter((holder) => holder !== instance && isAlive(holder)) ?? [];
  const holders = (seats ? [...others, instance] : others).sort();
  const note = () => writeNote(["member", topic, key, meta, holders, member?.rank ?? rank]);
  const event = (type: string) =>
    writeRecord({
      stamp: newStamp(),
      topics: [topic],
      value: { type, key, meta: deserialize(meta) },
    }, "keep a presence");

  if (!member) return [note(), event("join")];
  const isInGrace = member.holders.length === 0;
  // Only a seat that was left earns a grace. A dead instance's members have had longer already.
  const hasRunOut = isInGrace
    ? Date.now() >= member.time + waits.grace
    : !member.holders.includes(instance);
  if (holders.length === 0 && hasRunOut) return [writeNote(["gone", topic, key]), event("leave")];
  if (meta !== member.meta) return [note(), event("update")];
  const isChanged = `${holders}` !== `${member.holders}`;
  return isChanged || (!isInGrace && isOld(roster, member)) ? [note()] : [];
}
