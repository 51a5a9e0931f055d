/** Reads a log's records, in order or by topic. None is past the head of the `Log` that is given. */

import { byteLength } from "../base/text.ts";
import type { LogPage, LogQuery, LogSelection, LogState } from "../broker/contract.ts";
import type { Connection } from "./connection.ts";
import type { Log } from "./logs.ts";
import { topicsBetween } from "./upkeep.ts";

interface Message {
  readonly sequence: number;
  readonly storedAt: number;
  /** The log's size before it. */
  readonly start: number;
  readonly record: string;
}

const MESSAGES = "SELECT sequence, stored_at AS storedAt, start, record FROM aldis_messages";

const ageOf = ({ storedAt }: Message) => Math.max(0, Date.now() - storedAt);

export function readPage(
  db: Connection,
  { id, head }: Log,
  after: number,
  limit: number,
  maxBytes: number,
): Omit<LogPage, keyof LogState> {
  const [first] = after >= head ? [] : db.run<Message>(
    "SELECT sequence, start FROM aldis_messages WHERE log = ? AND sequence > ? ORDER BY 1 LIMIT 1",
    id,
    after,
  );
  if (!first) return { records: [], ages: [] };
  const { sequence, start } = first;
  const sql = `${MESSAGES} WHERE log = ? AND sequence BETWEEN ? AND ?
    AND (sequence < ? OR start + octet_length(record) <= ?) ORDER BY sequence`;
  const last = Math.min(head, sequence + limit - 1);
  const found = db.run<Message>(sql, id, sequence, last, sequence + 2, start + maxBytes);
  return {
    records: found.map(({ sequence, record }) => [sequence, record]),
    ages: found.map(ageOf),
  };
}

export function selectPage(
  db: Connection,
  log: Log,
  query: LogQuery,
  maxBytes: number,
): Omit<LogSelection, keyof LogState> {
  const { topics, after, until, limit, backwards } = query;
  const records: [number, string, number, number][] = [];
  let reached = backwards ? after : until;
  let bytes = 0;
  for (const sequence of sequencesOn(db, log, query)) {
    const [message] = db.run<Message>(
      `${MESSAGES} WHERE log = ? AND sequence = ?`,
      log.id,
      sequence,
    );
    bytes += byteLength(message.record);
    if (records.length >= limit || (records.length > 0 && bytes > maxBytes)) {
      reached = backwards ? sequence : sequence - 1;
      break;
    }
    records.push([sequence, message.record, ageOf(message), log.size - message.start]);
  }
  const sql = "SELECT sequence FROM aldis_dropped WHERE log = ? AND topic = ?";
  const dropped = topics.flatMap((topic) => db.run<Message>(sql, log.id, topic))
    .reduce((newest, { sequence }) => Math.max(newest, sequence), log.forgotten);
  return { records, reached, dropped };
}

/** In the query's order, and complete up to one past its limit. */
function sequencesOn(db: Connection, log: Log, query: LogQuery): number[] {
  const { topics, after, limit, backwards } = query;
  const until = Math.min(query.until, log.head);
  const sql = `SELECT sequence FROM aldis_topics
    WHERE log = ? AND topic = ? AND sequence > ? AND sequence <= ?
    ORDER BY sequence ${backwards ? "DESC" : "ASC"} LIMIT ?`;
  const found = new Set<number>();
  for (const topic of topics) {
    const rows = db.run<Message>(sql, log.id, topic, after, until, Math.min(limit, until) + 1);
    for (const { sequence } of rows) found.add(sequence);
  }
  for (const [sequence, its] of topicsBetween(db, log, Math.max(after, log.indexed), until)) {
    if (its.some((topic) => topics.includes(topic))) found.add(sequence);
  }
  return [...found].sort((a, b) => backwards ? b - a : a - b);
}
