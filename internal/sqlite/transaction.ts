/**
 * An application's transaction. Its statements run as they are called, so all of them precede the
 * commit, awaited or not. Once it has ended, for whatever reason, none runs.
 */

import { messageOf } from "../base/check.ts";
import { explained } from "../database/failure.ts";
import { splitScript } from "../database/statements.ts";
import type { Query, Transaction } from "../database/types.ts";
import type { Connection, Row } from "./connection.ts";
import { whenUnlocked } from "./locks.ts";

/** What takes part in a commit. */
export interface Participant {
  /** May write. Nothing else runs between this and the commit. */
  beforeCommit(): void;
  afterCommit(): void;
}

const opened = new WeakMap<object, OpenTransaction>();

export class OpenTransaction {
  readonly connection: Connection;
  // deno-lint-ignore require-await -- so that a failure is a rejection
  readonly run: Query = async (sql, values) => this.query(sql, values);
  /** What the application gets. */
  readonly facade: Transaction = { query: explained(this.run) };
  participant: Participant | undefined;
  /** Whether a call of the broker has waited for it in vain. */
  hasStalledBroker = false;
  state: "working" | "committing" | "ended" = "working";

  #failure: unknown;

  constructor(connection: Connection) {
    this.connection = connection;
    opened.set(this.facade, this);
  }

  static behind(facade: object): OpenTransaction | undefined {
    return opened.get(facade);
  }

  query(sql: string, values?: readonly unknown[]): Row[] {
    this.demandWorking("run the query");
    try {
      if (!endsTransaction(sql)) return this.connection.query(sql, values);
      this.connection.rollBack();
      throw new Error("Cannot run the query: a transaction ends when its function does");
    } catch (error) {
      if (!this.connection.isInTransaction) this.rollBack(error);
      throw error;
    }
  }

  /** Without `action`, the error is for a caller that names its own. */
  demandWorking(action?: string): void {
    if (this.state === "working") return;
    const cause = this.#failure;
    const how = cause === undefined ? "has ended" : `was rolled back (${messageOf(cause)})`;
    throw new Error(`${action ? `Cannot ${action}: ` : ""}the transaction ${how}`, { cause });
  }

  /** Outside WAL mode, it waits `patience` milliseconds for the readers of other connections. */
  async commit(patience: number): Promise<void> {
    this.demandWorking("commit");
    this.state = "committing";
    this.participant?.beforeCommit();
    await whenUnlocked(patience, () => {
      this.connection.exec("COMMIT");
      this.state = "ended";
    });
    this.participant?.afterCommit();
  }

  /** `failure` is for a transaction whose function goes on. */
  rollBack(failure?: unknown): void {
    if (this.state === "ended") return;
    this.state = "ended";
    this.#failure = failure;
    this.connection.rollBack();
  }
}

function endsTransaction(sql: string): boolean {
  return /\b(COMMIT|END|ROLLBACK)\b/i.test(sql) &&
    /^(COMMIT|END|ROLLBACK(?!.* TO )) /.test(splitScript(sql, "sqlite")[0]?.words ?? "");
}
