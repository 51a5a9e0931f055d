/** A SQLite table as facts that can be compared, each under a key that says what it is about. */

import { namesIn, normalise, termsOf, textOf, unqualified, unquote } from "../database/terms.ts";
import type { Query } from "../database/types.ts";
import { clausesOf, referenceOf } from "./sqlite_table.ts";

export interface Fact {
  readonly value: string;
  /** How a message shows it. */
  readonly label: string;
  readonly columns: readonly string[];
  /** Whether it is only the name of a constraint. */
  readonly isName?: boolean;
  /** Whether it is a key or a check, rather than a detail of one or of a column. */
  readonly isConstraint?: boolean;
}

export async function primaryKeyOf(query: Query, table: string): Promise<string[]> {
  const rows = await query("SELECT name FROM pragma_table_info($1) WHERE pk ORDER BY pk", [table]);
  return rows.map(({ name }) => name as string);
}

export async function factsOf(query: Query, createTable?: string): Promise<Map<string, Fact>> {
  const clauses = createTable ? clausesOf(createTable) : [];
  const all = clauses.flatMap(({ kind, columns }) => kind === "TYPE" ? columns : []);
  const facts = new Map<string, Fact>();
  for (const clause of clauses) {
    const { kind, name, rest } = clause;
    const used = namesIn(rest).map((term) => unquote(term).toLowerCase());
    const columns = kind === "CHECK"
      ? all.filter((column) => used.includes(column.toLowerCase()))
      : clause.columns;
    const add = (key: string, value: string, label: string, more?: Partial<Fact>) =>
      facts.set(key, { value, label: label.trim(), columns, ...more });
    const [list, text, value] = [
      `(${columns.join(", ")})`,
      textOf(rest),
      normalise(termsOf(unqualified(textOf(rest)))),
    ];
    let key = `${kind} ${list.toLowerCase()}`;

    if (kind === "REFERENCES") {
      const { table, columns: given, actions, more } = referenceOf(clause);
      const label = `FOREIGN KEY ${list} REFERENCES ${table}`;
      key = label.toLowerCase();
      add(key, (given ?? await primaryKeyOf(query, table)).join().toLowerCase(), label, {
        isConstraint: true,
      });
      for (const [event, action] of Object.entries(actions)) {
        if (action === "no action") continue;
        add(`${key} ${event}`, action, `${label} ON ${event} ${action.toUpperCase()}`);
      }
      if (more) add(`${key} more`, more, `${label} ${more}`);
    } else if (kind === "CHECK" || kind === "OPTION") {
      add(key = `${kind} ${value}`, "", `${kind} ${text}`, { isConstraint: kind === "CHECK" });
    } else if (kind === "PRIMARY KEY" || kind === "UNIQUE") {
      add(key, value.replace(/\basc\b ?/g, "").trim(), `${kind} ${list} ${text}`, {
        isConstraint: true,
      });
    } else add(key, value, `${`${kind} ${text}`.trim()} of ${columns[0]}`);
    if (name !== undefined) {
      add(`${key} name`, name.toLowerCase(), `CONSTRAINT ${name}`, { isName: true });
    }
  }
  return facts;
}
