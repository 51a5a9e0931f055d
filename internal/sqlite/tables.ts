/** The broker's tables. They have no triggers, views or foreign keys that a migration could meet. */

import { messageOf } from "../base/check.ts";
import type { Connection } from "./connection.ts";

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

export function ensureTables(connection: Connection): void {
  if (!hasTables(connection)) connection.exec(TABLES);
}
