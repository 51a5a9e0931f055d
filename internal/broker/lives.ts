/** What the lives of a log say about a cursor, and about two answers of its store. */

import { fingerprint } from "../base/fingerprint.ts";
import type { Claim } from "../signal/position.ts";
import type { LogLife } from "./contract.ts";

type Lives = readonly LogLife[];

/** Every instance that sees one loss gives the next life the same name, so it is marked once. */
export function lifeAfter(life: string | undefined): string {
  return fingerprint(`after ${life}`).split("-")[0];
}

export function hasLife(lives: Lives, name: string | undefined): boolean {
  return lives.some((life) => life.name === name);
}

export function newLives(before: Lives, now: Lives): LogLife[] {
  return now.filter(({ name }) => !hasLife(before, name));
}

export function hasMarkedLoss(before: Lives, now: Lives): boolean {
  return newLives(before, now).some(({ lost }) => lost);
}

/** Whether what follows `claim` in the log is all that its holder has missed. */
export function survives(
  claim: Omit<Claim, "epoch">,
  stored: number | undefined,
  lives: Lives,
): boolean {
  const isSame = stored !== undefined && claim.stamp === stored;
  if (!isSame && stored !== undefined && claim.stamp !== undefined) return false;
  const own = lives.findIndex(({ name }) => name === claim.life);
  if (own < 0 && claim.life !== undefined) return false;
  // Past the start of a later life, the number was given out anew, unless the entry is the same.
  return lives.slice(own + 1).every(({ after, lost }) => claim.sequence > after ? isSame : !lost);
}
