/**
 * Postgres reports `state IN ('a', 'b')` on a VARCHAR as a comparison with an array. Run again, as when
 * a dump is restored, that text comes back in a second form. Both are turned back into the list.
 */

const TEXT = "'(?:[^']|'')*'";
const NAME = String.raw`(?:\w+|"[^"]+")(?:\.(?:\w+|"[^"]+"))?`;
const bracketed = (pattern: string) => String.raw`(?:\(${pattern}\)|${pattern})`;
const array = (item: string) => String.raw`ARRAY\[${item}(?:, ${item})+\]`;
const VARCHAR = `${TEXT}::character varying`;

/** Strings match too, so that what is inside one is left alone. */
function rewriter(list: string): (sql: string) => string {
  const pattern = new RegExp(
    String.raw`${TEXT}|(?<![\w:])(?<!:character )(${
      bracketed(NAME)
    })::text (= ANY|<> ALL) \((${list})\)`,
    "g",
  );
  return (sql) =>
    sql.replace(
      pattern,
      (match, name: string | undefined, test: string, values: string) =>
        name === undefined
          ? match
          : `${name.replace(/^\((.*)\)$/, "$1")} ${test === "= ANY" ? "IN" : "NOT IN"} (${
            values.match(new RegExp(TEXT, "g"))!.join(", ")
          })`,
    );
}

export const asFirstWritten: (sql: string) => string = rewriter(
  String.raw`${bracketed(array(VARCHAR))}::text\[\]`,
);

export const asBeforeRestoring: (sql: string) => string = rewriter(
  array(`${bracketed(VARCHAR)}::text`),
);
