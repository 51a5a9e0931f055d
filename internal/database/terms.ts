/** Reads a piece of SQL as words and bracketed groups, whatever its spacing, quotes and comments. */

export interface Term {
  /** As it was written. */
  readonly text: string;
  readonly start: number;
  /** What a group has between its brackets. */
  readonly inner?: readonly Term[];
}

const TOKEN =
  /--[^\n]*|\/\*[^]*?\*\/|'(?:[^']|'')*'|"(?:[^"]|"")*"|`(?:[^`]|``)*`|\[[^\]]*\]|[\w$\u0080-\u{10ffff}]+|\S/gu;

export function termsOf(sql: string): Term[] {
  const open: { start: number; terms: Term[] }[] = [{ start: 0, terms: [] }];
  for (const { 0: text, index } of sql.matchAll(TOKEN)) {
    if (text === "(") open.push({ start: index, terms: [] });
    else if (text === ")" && open.length > 1) {
      const { start, terms } = open.pop()!;
      open.at(-1)!.terms.push({ text: sql.slice(start, index + 1), start, inner: terms });
    } else if (!/^(--|\/\*)/.test(text)) open.at(-1)!.terms.push({ text, start: index });
  }
  return open[0].terms;
}

export const wordOf = (term: Term | undefined): string => term?.text.toUpperCase() ?? "";

/** SQLite's names have no case. */
export const isSame = (a: string, b: string): boolean => a.toLowerCase() === b.toLowerCase();

export function unquote({ text }: Term): string {
  if (text[0] === "[") return text.slice(1, -1);
  return /^["'`]/.test(text) ? text.slice(1, -1).replaceAll(text[0] + text[0], text[0]) : text;
}

export function splitAtCommas(terms: readonly Term[]): Term[][] {
  const parts: Term[][] = [[]];
  for (const term of terms) term.text === "," ? parts.push([]) : parts.at(-1)!.push(term);
  return parts;
}

/** The terms as they were written, with one space for each gap. */
export function textOf(terms: readonly Term[]): string {
  return terms.map(({ text, start }, i) =>
    i > 0 && start > terms[i - 1].start + terms[i - 1].text.length ? ` ${text}` : text
  ).join("");
}

/** The same text for all the ways to quote, space and capitalise the same SQL. */
export function normalise(terms: readonly Term[]): string {
  if (terms.length === 1 && terms[0].inner) return normalise(terms[0].inner);
  return terms.map((term) => {
    if (term.inner) return `(${normalise(term.inner)})`;
    return term.text[0] === "'" ? term.text : unquote(term).toLowerCase();
  }).join(" ");
}

/** With `price` for `lines.price`. A table's name would not hold in its rebuilt copy. */
export function unqualified(sql: string): string {
  const qualifiers = (terms: readonly Term[]): [start: number, end: number][] =>
    terms.flatMap(({ inner, text, start }, i) => {
      if (inner) return qualifiers(inner);
      const isQualifier = terms[i + 1]?.text === "." && /^[^\d']/.test(text) &&
        /^[A-Z_"[`]/i.test(terms[i + 2]?.text ?? "");
      return isQualifier ? [[start, terms[i + 2].start] as [number, number]] : [];
    });
  return qualifiers(termsOf(sql)).reduceRight(
    (sql, [start, end]) => sql.slice(0, start) + sql.slice(end),
    sql,
  );
}

/** The terms that may name a column: no strings, functions, tables or the types of casts. */
export function namesIn(terms: readonly Term[]): Term[] {
  return terms.flatMap((term, i) => {
    if (term.inner) return namesIn(term.inner);
    const isType = /^(:|AS)$/.test(wordOf(terms[i - 1]));
    return term.text[0] === "'" || terms[i + 1]?.inner || terms[i + 1]?.text === "." || isType
      ? []
      : [term];
  });
}
