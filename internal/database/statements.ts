/** Splits a file of SQL into statements, so that each can be checked, and named when it fails. */

import type { Engine } from "../schema/types.ts";

export interface Statement {
  /** Its text, without the comments before it and the semicolon after it. */
  readonly sql: string;
  readonly line: number;
  /** Its bare words in upper case, without strings, quoted names and comments. */
  readonly words: string;
}

const QUOTED = String.raw`--[^\n]*|'(?:[^']|'')*'|"[^"]*"`;
const WORD = String.raw`[\p{L}\p{N}_$]+|\S`;
const TOKENS: Record<Engine, string> = {
  sqlite: String.raw`${QUOTED}|/\*|\[[^\]]*\]|${"`[^`]*`"}|${WORD}`,
  postgres: String
    .raw`[eE]'(?:[^'\\]|\\[^]|'')*'|${QUOTED}|/\*|(\$(?:[\p{L}_][\p{L}\p{N}_]*)?\$)[^]*?\1|${WORD}`,
};

/** These hold statements of their own between BEGIN and END. */
const HAS_BODY = /^CREATE (TEMP |TEMPORARY |OR REPLACE )?(TRIGGER|FUNCTION|PROCEDURE) /;

export function splitScript(script: string, engine: Engine): Statement[] {
  const tokens = new RegExp(TOKENS[engine], "gu");
  const statements: Statement[] = [];
  let [start, end, counted, line, depth] = [-1, 0, 0, 1, 0];
  let [words, previous] = ["", ""];
  let inBody = false;

  const finish = () => {
    if (start === -1) return;
    for (; counted < start; counted++) if (script[counted] === "\n") line++;
    statements.push({ sql: script.slice(start, end), line, words });
    [start, words] = [-1, ""];
  };
  for (let match; (match = tokens.exec(script));) {
    const token = match[0].toUpperCase();
    if (token === "/*") tokens.lastIndex = endOfComment(script, tokens.lastIndex, engine);
    if (token === "/*" || token.startsWith("--")) continue;
    if (token === ";" && !inBody && depth === 0) finish();
    else {
      if (start === -1) start = match.index;
      end = tokens.lastIndex;
      if (/^[A-Z_]+$/.test(token)) words += `${token} `;
      if (token === "(" || token === ")") depth = Math.max(0, depth + (token === "(" ? 1 : -1));
      const opens = engine === "sqlite"
        ? token === "BEGIN"
        : token === "ATOMIC" && previous === "BEGIN";
      if (opens && HAS_BODY.test(words)) inBody = true;
      if (token === "END" && (previous === ";" || previous === "ATOMIC")) inBody = false;
    }
    previous = token;
  }
  finish();
  return statements;
}

/** Only Postgres lets comments nest. */
function endOfComment(script: string, from: number, engine: Engine): number {
  const marks = engine === "postgres" ? /\/\*|\*\//g : /\*\//g;
  marks.lastIndex = from;
  for (let depth = 1; depth > 0;) {
    const mark = marks.exec(script);
    if (!mark) return script.length;
    depth += mark[0] === "/*" ? 1 : -1;
  }
  return marks.lastIndex;
}
