/** Programs under test, run as processes of their own. */

import { reservePort } from "./ports.ts";
import { eventually } from "./wait.ts";

export const ROOT = new URL("../../", import.meta.url);

/** Starts a program. `output` gathers all that it prints, and disposing of it kills it. */
export function spawn(program, args, options = {}) {
  const streams = { stdin: "null", stdout: "piped", stderr: "piped" };
  const child = new Deno.Command(program, { args, cwd: ROOT, ...streams, ...options }).spawn();
  const gather = async (stream) => {
    for await (const text of stream.pipeThrough(new TextDecoderStream())) process.output += text;
  };
  const process = {
    output: "",
    pid: child.pid,
    exited: Promise.all([child.status, gather(child.stdout), gather(child.stderr)])
      .then(([status]) => status),
    stop(signal) {
      try {
        child.kill(signal);
      } catch {
        // It has already ended.
      }
      return process.exited;
    },
    [Symbol.asyncDispose]: () => process.stop("SIGKILL"),
  };
  return process;
}

/** Waits until `process` is ready. If it never is, the error shows what it printed. */
export async function started(process, isReady) {
  try {
    await eventually(isReady, 60_000);
    return process;
  } catch (cause) {
    await process.stop("SIGKILL");
    throw new Error(`The program did not start:\n${process.output}`, { cause });
  }
}

/** Runs a script of this project that calls `serve`, and waits until it listens. */
export function startApp(
  script,
  { port = reservePort(), env = {}, flags = ["-A"], args = [], cwd = ROOT } = {},
) {
  const app = spawn(Deno.execPath(), ["run", ...flags, script, ...args], {
    cwd,
    env: { PORT: `${port}`, REDIS_URL: "", DATABASE_URL: "", ...env },
  });
  Object.assign(app, { port, origin: `http://127.0.0.1:${port}` });
  return started(app, () => app.output.includes("Listening on"));
}

export function startCli(args, cwd = ROOT) {
  const flags = ["run", "-A", "--quiet", `--config=${ROOT.pathname}deno.json`];
  return spawn(Deno.execPath(), [...flags, `${ROOT}cli.ts`, ...args], {
    cwd,
    env: { NO_COLOR: "1" },
  });
}

/** Runs the command line, and gives its exit code and all that it printed. */
export async function cli(args, cwd) {
  const process = startCli(args, cwd);
  return [(await process.exited).code, process.output.trim()];
}
