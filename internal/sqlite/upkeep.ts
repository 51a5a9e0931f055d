/** Indexes a log by topic and trims it. That is done in strides, so most sends write few pages. */

import { REMEMBERED_TOPICS } from "../broker/contract.ts";
import type { Retention } from "../broker/history.ts";
import { topicKeysOf } from "../broker/record.ts";
import type { Connection } from "./connection.ts";
import type { Log } from "./logs.ts";

const STRIDE_RECORDS = 100;
const STRIDE_BYTES = 64 * 1024;
/** Forgetting topics scans them all, so it waits until there are this many too many. */
const SPARE_TOPICS = 10_000;

/** SQL appends and does not index, and may have done so for days. This is the most for one commit. */
const STEP = 20_000;

export const isNeglected = ({ head, indexed }: Log): boolean => head - indexed > STRIDE_RECORDS;

/** `before` and `log` are the log before and after some appends. */
export function keepUp(db: Connection, before: Log | undefined, log: Log, retain: Retention): void {
  const passes = (stride: number, from = 0, to: number) =>
    Math.floor(from / stride) !== Math.floor(to / stride);
  const isDue = isNeglected(log) || passes(STRIDE_RECORDS, before?.head, log.head) ||
    passes(STRIDE_BYTES, before?.size, log.size);
  if (!isDue) return;
  const indexed = Math.min(Math.max(log.indexed, log.forgotten) + STEP, log.head);
  for (const [sequence, topics] of topicsBetween(db, log, log.indexed, indexed)) {
    for (const topic of topics) {
      db.run("INSERT OR IGNORE INTO aldis_topics VALUES (?, ?, ?)", log.id, topic, sequence);
    }
  }
  db.run("UPDATE aldis_logs SET indexed = ? WHERE id = ?", indexed, log.id);
  dropUntil(db, log, Math.min(firstKept(db, log, retain) - 1, indexed));
}

/** The number and the topics of each record in a range. It holds only a stride in memory. */
export function* topicsBetween(
  db: Connection,
  { id }: Log,
  after: number,
  until: number,
): Generator<[sequence: number, topics: string[]]> {
  const sql = `SELECT sequence, record FROM aldis_messages
    WHERE log = ? AND sequence > ? AND sequence <= ? ORDER BY sequence LIMIT ${STRIDE_RECORDS}`;
  while (after < until) {
    const rows = db.run<{ sequence: number; record: string }>(sql, id, after, until);
    for (const { sequence, record } of rows) yield [sequence, topicKeysOf(record)];
    after = rows.at(-1)?.sequence ?? until;
  }
}

/** The rule of `keeps`. */
function firstKept(db: Connection, log: Log, { messages, age, bytes }: Retention): number {
  const sql = `SELECT sequence FROM aldis_messages
    WHERE log = ? AND start >= ? AND (sequence > ? OR max(? - stored_at, 0) < ?)
    ORDER BY sequence LIMIT 1`;
  const values = [log.id, log.size - bytes, log.head - messages, Date.now(), age];
  return db.run<{ sequence: number }>(sql, ...values)[0]?.sequence ?? log.head + 1;
}

function dropUntil(db: Connection, log: Log, until: number): void {
  const { id } = log;
  const lastDropped = new Map<string, number>();
  for (const [sequence, topics] of topicsBetween(db, log, 0, until)) {
    for (const topic of topics) lastDropped.set(topic, sequence);
  }
  db.run("DELETE FROM aldis_messages WHERE log = ? AND sequence <= ?", id, until);

  let added = 0;
  for (const [topic, last] of lastDropped) {
    db.run(
      "DELETE FROM aldis_topics WHERE log = ? AND topic = ? AND sequence <= ?",
      id,
      topic,
      last,
    );
    const update = "UPDATE aldis_dropped SET sequence = ? WHERE log = ? AND topic = ? RETURNING 1";
    if (db.run(update, last, id, topic).length > 0) continue;
    db.run("INSERT INTO aldis_dropped VALUES (?, ?, ?)", id, topic, last);
    added++;
  }
  const count =
    "UPDATE aldis_logs SET remembered = remembered + ? WHERE id = ? RETURNING remembered";
  const [{ remembered }] = db.run<{ remembered: number }>(count, added, id);
  if (remembered > REMEMBERED_TOPICS + SPARE_TOPICS) forgetOldestTopics(db, log);
}

function forgetOldestTopics(db: Connection, { id }: Log): void {
  const [{ forgotten }] = db.run<Log>(
    `SELECT sequence - 1 AS forgotten FROM aldis_dropped WHERE log = ?
    ORDER BY sequence DESC LIMIT 1 OFFSET ${REMEMBERED_TOPICS - 1}`,
    id,
  );
  db.run("DELETE FROM aldis_dropped WHERE log = ? AND sequence <= ?", id, forgotten);
  const sql = `UPDATE aldis_logs SET forgotten = max(forgotten, ?),
    remembered = (SELECT count(*) FROM aldis_dropped WHERE log = aldis_logs.id) WHERE id = ?`;
  db.run(sql, forgotten, id);
}
