/** What a table's triggers send. The triggers themselves are the only record of it. */

import { show } from "../base/check.ts";

export interface Announcement {
  readonly signal: string;
  /** The column whose value is the topic. Empty for the default topic. */
  readonly column: string;
  /** The schema of the broker's tables. */
  readonly schema: string;
}

/** Changes what one table announces. */
export interface Edit {
  readonly table: string;
  readonly add?: Announcement;
  readonly removes?: (announcement: Announcement) => boolean;
}

export const PREFIX = "aldis_announce_";

/** Each has several triggers. */
export const distinct = <T extends Announcement>(all: readonly T[]): T[] => [
  ...new Map(all.map((one) => [JSON.stringify(one), one])).values(),
];

export const missingTable = (table: string): Error =>
  new Error(`there is no table ${show(table)}, or it is a view or a virtual one`);

export const missingColumn = (table: string, column: string): Error =>
  new Error(`the table ${show(table)} has no column ${show(column)}`);

export const ELSEWHERE = "the signal's broker is on another database";
