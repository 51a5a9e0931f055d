/** What the benchmarks share: rounds in turn, medians, and a table of ratios. */

export const isQuick = Deno.env.has("QUICK");

export const median = (numbers: number[]) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1];

/** Runs `script` in a process of its own, and returns the JSON on its last line. */
export async function inProcess<T>(
  script: string | URL,
  args: string[],
  flags: string[] = [],
): Promise<T> {
  const command = new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", ...flags, String(script), ...args],
    stderr: "inherit",
  });
  const { success, stdout } = await command.output();
  if (!success) throw new Error(`Cannot measure ${args.join(" ")}: its process failed`);
  return JSON.parse(new TextDecoder().decode(stdout).trim().split("\n").at(-1)!);
}

/**
 * Measures each contender in turn, round after round, so that noise falls on all alike. Prints each
 * one's median, and the median and range of its ratio to the first contender within a round.
 */
export async function compare(
  title: string,
  unit: string,
  names: string[],
  measure: (name: string) => Promise<number>,
): Promise<void> {
  const results = names.map((): number[] => []);
  console.log(`\n${title}`);
  const rounds = Number(Deno.env.get("ROUNDS") ?? 5);
  for (let round = 1; round <= rounds; round++) {
    for (const [i, name] of names.entries()) {
      showProgress(`  round ${round} of ${rounds}: ${name}`);
      results[i].push(await measure(name));
    }
  }
  showProgress("");
  const figure = (n: number) =>
    Number(n.toPrecision(3)).toLocaleString("en", { maximumFractionDigits: 3 });
  results.forEach((values, i) => {
    const ratios = values.map((value, round) => value / results[0][round]);
    const range = `${figure(Math.min(...ratios))} to ${figure(Math.max(...ratios))}`;
    const ratio = i === 0 ? "" : `  ${figure(median(ratios))} × ${names[0]} (${range})`;
    console.log(`  ${names[i].padEnd(14)}${figure(median(values)).padStart(10)} ${unit}${ratio}`);
  });
}

/** On a terminal it overwrites one line. A log gets a line for each step. */
function showProgress(text: string): void {
  if (Deno.stderr.isTerminal()) Deno.stderr.writeSync(new TextEncoder().encode(`\r\x1b[K${text}`));
  else if (text) console.error(text);
}

/** Nanoseconds for each call of `run`, in the fastest of ten batches: noise only ever adds time. */
export async function timeEach(count: number, run: (i: number) => unknown): Promise<number> {
  const calls = Math.ceil(count / 5);
  let fastest = Infinity;
  for (let batch = 0; batch < 10; batch++) {
    const start = performance.now();
    for (let i = 0; i < calls; i++) {
      const result = run(i);
      if (result instanceof Promise) await result;
    }
    fastest = Math.min(fastest, performance.now() - start);
  }
  return fastest * 1e6 / calls;
}

export function expect(condition: boolean, what: string): void {
  if (!condition) throw new Error(`Wrong answer: ${what}`);
}
