/** The broker's tables. Earlier releases refuse any other version, so they only gain parts. */

import { messageOf } from "../base/check.ts";
import type { Connection } from "./connection.ts";
import { SQL_PART_NAMES, SQL_PARTS } from "./from_sql.ts";

const VERSION = 1;

const TABLES = `
  CREATE TABLE aldis_format (version INTEGER NOT NULL);
  INSERT INTO aldis_format VALUES (${VERSION});

  CREATE TABLE aldis_logs (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    epoch TEXT NOT NULL,
    opening TEXT NOT NULL,
    expires_at INTEGER,
    head INTEGER NOT NULL DEFAULT 0,
    size INTEGER NOT NULL DEFAULT 0,
    indexed INTEGER NOT NULL DEFAULT 0,
    remembered INTEGER NOT NULL DEFAULT 0,
    forgotten INTEGER NOT NULL DEFAULT 0,
    lives TEXT NOT NULL DEFAULT '[]'
  );
  CREATE INDEX aldis_logs_expiry ON aldis_logs (expires_at) WHERE expires_at IS NOT NULL;

  CREATE TABLE aldis_messages (
    log INTEGER NOT NULL,
    sequence INTEGER NOT NULL,
    stored_at INTEGER NOT NULL,
    start INTEGER NOT NULL,
    record TEXT NOT NULL,
    PRIMARY KEY (log, sequence)
  );

  CREATE TABLE aldis_topics (
    log INTEGER, topic TEXT, sequence INTEGER, PRIMARY KEY (log, topic, sequence)
  ) WITHOUT ROWID;

  CREATE TABLE aldis_dropped (
    log INTEGER, topic TEXT, sequence INTEGER NOT NULL, PRIMARY KEY (log, topic)
  ) WITHOUT ROWID;

  CREATE TABLE aldis_keys (
    log INTEGER, key TEXT, expires_at INTEGER NOT NULL, PRIMARY KEY (log, key)
  ) WITHOUT ROWID;
  CREATE INDEX aldis_keys_expiry ON aldis_keys (expires_at);
`;

/** The tables whose rows belong to a log. */
export const PARTS = ["aldis_messages", "aldis_topics", "aldis_dropped", "aldis_keys"];

/** It asks each time, since a rollback can take the tables back. */
export function hasTables(connection: Connection): boolean {
  let version;
  try {
    [{ version }] = connection.run("SELECT version FROM aldis_format");
  } catch (error) {
    if (messageOf(error).includes("no such table")) return false;
    throw error;
  }
  if (version === VERSION) return true;
  throw new Error(`its tables have format ${version}, and this Aldis knows only ${VERSION}`);
}

/** Whether SQL can send. Some tool may have dropped a part. */
export function isCurrent(connection: Connection): boolean {
  const sql = `SELECT count(*) AS n FROM sqlite_schema WHERE name IN ('${
    SQL_PART_NAMES.join("', '")
  }')`;
  return hasTables(connection) && hasHistory(connection) &&
    connection.run(sql)[0].n === SQL_PART_NAMES.length;
}

const hasHistory = (connection: Connection) =>
  connection.run("SELECT 1 FROM pragma_table_info('aldis_logs') WHERE name = 'history'").length > 0;

export function ensureTables(connection: Connection): void {
  if (!hasTables(connection)) upgrade(connection);
}

export function upgrade(connection: Connection): void {
  if (isCurrent(connection)) return;
  if (!hasTables(connection)) connection.exec(TABLES);
  if (!hasHistory(connection)) connection.exec("ALTER TABLE aldis_logs ADD history TEXT");
  connection.exec(SQL_PARTS);
}
