/** Finds, makes, extends and removes logs. Whoever writes holds the file's lock. */

import { byteLength } from "../base/text.ts";
import {
  EMPTY_LOG_RENEWAL,
  EMPTY_LOG_TTL,
  KEY_TIME,
  type LogCall,
  type LogLife,
  type LogState,
  MAX_LIVES,
} from "../broker/contract.ts";
import { type Retention, writeHistory } from "../broker/history.ts";
import type { Connection } from "./connection.ts";
import { openingOf } from "./opening.ts";
import { PARTS } from "./tables.ts";

/** A row of `aldis_logs`. */
export interface Log {
  readonly id: number;
  readonly epoch: string;
  /** The opening of the file in which it was last appended to. */
  readonly opening: string;
  readonly expiresAt: number | null;
  readonly head: number;
  /** The bytes of all the records that it ever had. */
  readonly size: number;
  /** The last record that is in `aldis_topics`. */
  readonly indexed: number;
  /** The newest dropped record whose topics are no longer known. */
  readonly forgotten: number;
  /** As JSON. */
  readonly lives: string;
}

/** Gives a log as it was last committed. */
export type Find = (name: string) => Log | undefined;

const COLUMNS =
  "id, epoch, opening, expires_at AS expiresAt, head, size, indexed, forgotten, lives";
const FIND = `SELECT ${COLUMNS} FROM aldis_logs WHERE name = ?`;

/** The most that one sweep removes, so that it holds the lock only briefly. */
const SWEPT_LOGS = 20;
const SWEPT_KEYS = 10_000;

/** An expired log counts as missing. */
export function findLog(db: Connection, name: string): Log | undefined {
  const [log] = db.run<Log>(FIND, name);
  return log && (log.expiresAt ?? Infinity) > Date.now() ? log : undefined;
}

export function stateOf(log: Log | undefined, call: LogCall): LogState {
  if (!log) return { epoch: call.epoch, head: 0, lives: [] };
  return { epoch: log.epoch, head: log.head, lives: JSON.parse(log.lives) };
}

export function needsRenewal({ head, expiresAt }: Log): boolean {
  return head === 0 && expiresAt! - Date.now() < EMPTY_LOG_RENEWAL;
}

/** Makes the log if it is missing, and renews it if it is empty. */
export function openLog(db: Connection, call: LogCall): Log {
  const log = findLog(db, call.name);
  if (!log) return makeLog(db, call);
  if (needsRenewal(log)) setExpiry(db, log, Date.now() + EMPTY_LOG_TTL);
  return log;
}

/** Gives the indexes of the records that it did not store. `found` is the log as it stands. */
export function append(
  db: Connection,
  found: Log | undefined,
  call: LogCall,
  records: readonly string[],
): number[] {
  const { ifHead, keys, ttl } = call;
  if (ifHead !== undefined && ifHead !== (found?.head ?? 0)) return [...records.keys()];
  const log = found ?? makeLog(db, call);
  const now = Date.now();
  const skipped: number[] = [];
  let { head, size } = log;
  records.forEach((record, i) => {
    if (keys?.[i] !== undefined && !takeKey(db, log, keys[i], now)) return skipped.push(i);
    db.run("INSERT INTO aldis_messages VALUES (?, ?, ?, ?, ?)", log.id, ++head, now, size, record);
    size += byteLength(record);
  });
  if (head === log.head) return skipped;

  db.run("UPDATE aldis_logs SET head = ?, size = ? WHERE id = ?", head, size, log.id);
  setExpiry(db, log, ttl === undefined ? null : now + ttl);
  const opening = openingOf(db);
  if (opening && opening !== log.opening) {
    db.run("UPDATE aldis_logs SET opening = ? WHERE id = ?", opening, log.id);
    beginLife(db, log, { name: call.epoch, after: log.head, lost: false });
  }
  return skipped;
}

/** Does nothing if the log has a life of that name. */
export function beginLife(db: Connection, log: Log, life: LogLife): void {
  const lives: LogLife[] = JSON.parse(log.lives);
  if (lives.some(({ name }) => name === life.name)) return;
  if (lives.push(life) > MAX_LIVES) lives.splice(0, 2, { ...lives[1], lost: true });
  db.run("UPDATE aldis_logs SET lives = ? WHERE id = ?", JSON.stringify(lives), log.id);
}

export function hasHistory(db: Connection, name: string, retain: Retention): boolean {
  const sql = "SELECT 1 FROM aldis_logs WHERE name = ? AND history = ?";
  return db.run(sql, name, writeHistory(retain)).length > 0;
}

export function setHistory(db: Connection, { id }: Log, retain: Retention): void {
  db.run("UPDATE aldis_logs SET history = ? WHERE id = ?", writeHistory(retain), id);
}

export function removeLog(db: Connection, name: string): void {
  for (const { id } of db.run<Log>("DELETE FROM aldis_logs WHERE name = ? RETURNING id", name)) {
    for (const table of PARTS) db.run(`DELETE FROM ${table} WHERE log = ?`, id);
  }
}

export function hasExpired(db: Connection): boolean {
  const now = Date.now();
  const sql = `SELECT 1 FROM aldis_logs WHERE expires_at <= ?
    UNION ALL SELECT 1 FROM aldis_keys WHERE expires_at <= ? LIMIT 1`;
  return db.run(sql, now, now).length > 0;
}

/** Removes logs and keys that have expired. */
export function sweep(db: Connection): void {
  if (!hasExpired(db)) return;
  const now = Date.now();
  const logs = `SELECT name FROM aldis_logs WHERE expires_at <= ? LIMIT ${SWEPT_LOGS}`;
  for (const { name } of db.run<{ name: string }>(logs, now)) removeLog(db, name);
  const keys = `SELECT log, key FROM aldis_keys WHERE expires_at <= ? LIMIT ${SWEPT_KEYS}`;
  db.run(`DELETE FROM aldis_keys WHERE (log, key) IN (${keys})`, now);
}

function makeLog(db: Connection, { name, epoch }: LogCall): Log {
  // An expired one may still be there.
  removeLog(db, name);
  const sql = `INSERT INTO aldis_logs (name, epoch, opening, expires_at) VALUES (?, ?, ?, ?)`;
  db.run(sql, name, epoch, openingOf(db), Date.now() + EMPTY_LOG_TTL);
  return db.run<Log>(FIND, name)[0];
}

function setExpiry(db: Connection, { id, expiresAt }: Log, time: number | null): void {
  if (time !== expiresAt) db.run("UPDATE aldis_logs SET expires_at = ? WHERE id = ?", time, id);
}

/** Says whether the key is new. It is stored as JSON, since the driver ends a text at a NUL. */
function takeKey(db: Connection, log: Log, key: string, now: number): boolean {
  const sql = `INSERT INTO aldis_keys VALUES (?, ?, ?)
    ON CONFLICT DO UPDATE SET expires_at = excluded.expires_at WHERE expires_at <= ? RETURNING 1`;
  return db.run(sql, log.id, JSON.stringify(key), now + KEY_TIME, now).length > 0;
}
