/** What each engine must tell about the unmanaged things that a dropped column takes along. */

import type { Statement } from "../../database/statements.ts";

export interface Loss {
  /** Such as `index by_name`. */
  readonly thing: string;
  readonly table: string;
  readonly column: string;
}

export interface Finder {
  /** Calls `run`, which runs the statement, and compares the catalog before and after it. */
  lostBy(statement: Statement, run: () => Promise<void>): Promise<Loss[]>;
  /** What is still there but may be broken, once all statements have run. */
  doubts?(): Promise<string[]>;
}
