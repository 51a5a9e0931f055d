/** Takes apart the definition that SQLite reports for a table. Every word ends up in some clause. */

import { splitAtCommas, type Term, termsOf, unquote, wordOf } from "../database/terms.ts";

/** A rule, whether it was written beside a column or below them all. */
export interface Clause {
  /** Such as `TYPE`, `NOT NULL`, `PRIMARY KEY`, `REFERENCES`, or `OPTION` for the table's own. */
  readonly kind: string;
  readonly name?: string;
  readonly columns: readonly string[];
  /** What follows its kind and its columns. */
  readonly rest: readonly Term[];
}

const BELOW_COLUMNS = /^(CONSTRAINT|PRIMARY|UNIQUE|CHECK|FOREIGN)$/;

function startsClause(terms: readonly Term[], i: number): boolean {
  const [previous, word, next] = [terms[i - 1], terms[i], terms[i + 1]].map(wordOf);
  if (word === "NOT") return next === "NULL";
  if (word === "NULL" || word === "DEFAULT") return !/^(NOT|SET|DEFAULT)$/.test(previous);
  if (word === "AS") return previous !== "ALWAYS";
  if (word === "GENERATED") return next === "ALWAYS";
  if (word === "REFERENCES") return wordOf(terms[i - 3]) !== "FOREIGN";
  return word === "COLLATE" || BELOW_COLUMNS.test(word);
}

function toClause(terms: readonly Term[], column: string | undefined, name?: string): Clause {
  const length = /^(NOT|PRIMARY|FOREIGN)$/.test(wordOf(terms[0])) ? 2 : 1;
  const [kind, rest] = [terms.slice(0, length).map(wordOf).join(" "), terms.slice(length)];
  if (
    kind === "DEFAULT" &&
    /^(["[`]|(?!(NULL|TRUE|FALSE|X|CURRENT_\w+)$)[A-Z_])/.test(wordOf(rest[0]))
  ) {
    // SQLite reads a name in this place as text.
    rest[0] = { ...rest[0], text: `'${unquote(rest[0]).replaceAll("'", "''")}'` };
  }
  if (column !== undefined) return { kind, name, columns: [column], rest };
  if (kind === "CHECK") return { kind, name, columns: [], rest };
  const parts = splitAtCommas(rest[0].inner!);
  const columns = parts.map(([first]) => unquote(first));
  if (kind === "FOREIGN KEY") return { kind: "REFERENCES", name, columns, rest: rest.slice(2) };
  return {
    kind,
    name,
    columns,
    rest: [...parts.flatMap((part) => part.slice(1)), ...rest.slice(1)],
  };
}

export function clausesOf(createTable: string): Clause[] {
  const terms = termsOf(createTable);
  const body = terms.findIndex(({ inner }) => inner);
  const clauses: Clause[] = [];
  for (const item of splitAtCommas(terms[body].inner!)) {
    const column = BELOW_COLUMNS.test(wordOf(item[0])) ? undefined : unquote(item.shift()!);
    const parts: Term[][] = [[]];
    item.forEach((term, i) =>
      startsClause(item, i) ? parts.push([term]) : parts.at(-1)!.push(term)
    );
    const type = parts.shift()!;
    if (column !== undefined) clauses.push({ kind: "TYPE", columns: [column], rest: type });
    parts.forEach((part, i) => {
      if (/^(CONSTRAINT|NULL)$/.test(wordOf(part[0]))) return;
      const [word, name] = parts[i - 1] ?? [];
      clauses.push(
        toClause(part, column, wordOf(word) === "CONSTRAINT" ? unquote(name) : undefined),
      );
    });
  }
  const options = splitAtCommas(terms.slice(body + 1)).filter((rest) => rest.length > 0);
  return [...clauses, ...options.map((rest) => ({ kind: "OPTION", columns: [], rest }))];
}

export interface Reference {
  readonly table: string;
  /** Missing if it means the primary key. */
  readonly columns?: readonly string[];
  /** By `DELETE` and `UPDATE`, in lower case. */
  readonly actions: Readonly<Record<string, string>>;
  /** What else has an effect, such as `DEFERRABLE INITIALLY DEFERRED`, in upper case. */
  readonly more: string;
}

export function referenceOf({ rest: [table, ...rest] }: Clause): Reference {
  const list = rest[0]?.inner && rest.shift()!.inner!;
  const actions: Record<string, string> = { DELETE: "no action", UPDATE: "no action" };
  const words: string[] = [];
  while (rest.length > 0) {
    if (wordOf(rest[0]) !== "ON") words.push(wordOf(rest.shift()));
    else {
      const length = /^(SET|NO)$/.test(wordOf(rest[2])) ? 4 : 3;
      const [, event, ...action] = rest.splice(0, length).map(wordOf);
      actions[event] = action.join(" ").toLowerCase();
    }
  }
  const columns = list && splitAtCommas(list).map(([name]) => unquote(name));
  const more = words.join(" ").replace(
    /NOT DEFERRABLE( INITIALLY \w+)?|DEFERRABLE( INITIALLY IMMEDIATE)?$/,
    "",
  ).trim();
  return { table: unquote(table), columns, actions, more };
}
