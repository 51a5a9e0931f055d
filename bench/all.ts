/**
 * `deno task bench [names] [--quick] [--routes=<file>]`: runs the named benchmarks, or all, one after
 * another. `--quick` takes one round of the main comparisons.
 */

const ALL = [
  "sse",
  "capacity",
  "routing",
  "http",
  "html",
  "soak",
  "resume",
  "decode",
  "brokers",
  "transactions",
  "triggers",
  "queries",
  "presence",
  "runs",
  "live",
  "migrations",
  "openapi",
];

const QUICK = ["sse", "capacity", "routing", "http", "html", "decode"];

const isQuick = Deno.args.includes("--quick");
const names = Deno.args.filter((arg) => !arg.startsWith("--"));
const routes = Deno.args.find((arg) => arg.startsWith("--routes="))?.slice("--routes=".length);
const unknown = names.find((name) => !ALL.includes(name));
if (unknown) throw new Error(`Cannot run the benchmark ${unknown}: there are ${ALL.join(", ")}`);

const chosen = names.length > 0 ? names : isQuick ? QUICK : ALL;
for (const [index, name] of chosen.entries()) {
  console.log(`\n[${index + 1}/${chosen.length}] ${name}`);
  const args = ["run", "-A", "--unstable-kv", import.meta.resolve(`./${name}.ts`)];
  const { success } = await new Deno.Command(Deno.execPath(), {
    args,
    env: { ROUTES: routes ?? "", ...isQuick && { QUICK: "1", ROUNDS: "1" } },
  }).spawn().status;
  if (!success) Deno.exitCode = 1;
}
