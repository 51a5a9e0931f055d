/**
 * Wakes the watchers of a log when it is seen to differ. The sends of this process are announced at
 * once. For those of others and of SQL, one timer asks SQLite whether the file has changed.
 */

import { Wakes } from "../broker/wakes.ts";
import type { Connection } from "./connection.ts";
import { type Find, type Log, needsRenewal } from "./logs.ts";

const POLL_TIME = 20;
/** Logs expire though the file does not change, so every so many polls look at them anyway. */
const POLLS_PER_LOOK = 50;
const RENEWAL_RETRY_TIME = 60_000;

/** Calls `look`, unless the database cannot be read right now. */
type TryToRead = (look: (find: Find) => void) => void;

/** Those that have watchers. */
const active = new Set<Watches>();

/** Tells of a commit, also to the other connections that this process has to the file. */
export function announce(db: Connection, name: string, log: Log | undefined): void {
  for (const watches of active) {
    if (watches.db === db || (db.file && watches.db.file === db.file)) watches.saw(name, log);
  }
}

export class Watches {
  readonly db: Connection;

  readonly #tryToRead: TryToRead;
  /** `mark` is how a log stood when it was last seen. */
  readonly #logs = new Wakes<{ mark: string }>();
  #timer: ReturnType<typeof setInterval> | undefined;
  #polls = 0;
  /** How the file stood at the last look, unless a commit was yet to come. */
  #version: unknown;

  constructor(db: Connection, tryToRead: TryToRead) {
    this.db = db;
    this.#tryToRead = tryToRead;
  }

  readonly watch = (name: string, wake: () => void): () => void => {
    active.add(this);
    this.#timer ??= setInterval(() => this.#poll(), POLL_TIME);
    return this.#logs.add(name, wake, () => {
      if (this.#logs.size > 0) return;
      active.delete(this);
      clearInterval(this.#timer);
      this.#timer = undefined;
    });
  };

  saw(name: string, log: Log | undefined): void {
    const watched = this.#logs.get(name);
    if (!watched) return;
    // The read that follows a wake-up renews an empty log, so that is asked for until it is done.
    const attempt = log && needsRenewal(log) && Math.floor(Date.now() / RENEWAL_RETRY_TIME);
    const mark = log ? `${log.epoch} ${log.head} ${attempt} ${log.lives}` : "";
    if (mark === watched.mark) return;
    watched.mark = mark;
    this.#logs.wake(name);
  }

  #poll(): void {
    if (this.db.isClosed) return;
    if (++this.#polls % POLLS_PER_LOOK === 0) this.#version = undefined;
    try {
      const { isInTransaction } = this.db;
      this.#tryToRead((find) => {
        // The first counts the commits of others, and the second what this connection has written.
        const [{ data_version: others }] = this.db.run("PRAGMA data_version");
        const [{ own }] = this.db.run("SELECT total_changes() AS own");
        const version = `${others} ${own}`;
        if (version === this.#version) return;
        for (const name of this.#logs.keys()) this.saw(name, find(name));
        this.#version = isInTransaction ? undefined : version;
      });
    } catch {
      // Each signal then meets the failure itself, reports it and tries again.
      for (const name of this.#logs.keys()) this.saw(name, undefined);
    }
  }
}
