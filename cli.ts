/**
 * The command line: `deno run -A @aldis/aldis/cli --help`.
 *
 * @module
 */

import { messageOf } from "./internal/base/check.ts";

const HELP = `Usage: deno run -A @aldis/aldis/cli <command>

  migrate new <name>     Write the migration from the latest snapshot to the tables
  migrate up             Apply the pending migrations
  migrate down           Revert the latest migration
  migrate status         List the migrations, and where each stands
  migrate adopt          Write tables.ts and a first migration from a database, or mark a copy of it
    --config <file>      The module that exports { tables, database, dir }. Default: db.ts
    --allow-data-loss    Let new or down drop tables, columns or parts of values
    --empty              Let new write a migration although nothing has changed
    --resume             Let up or down go on with a migration that stopped halfway

  openapi <file>         Generate a server from an OpenAPI 3.0 or 3.1 document
    --out <folder>       Where the generated files go
    --check              Write nothing, and fail if the files there are stale
    --all-warnings       List every place of each warning

  -h, --help             Show this text`;

// Loaded on demand, so that migrating does not wait for the YAML parser.
const COMMANDS = new Map([
  [
    "migrate",
    async (args: string[]) => (await import("./internal/cli/migrate.ts")).migrateCommand(args),
  ],
  [
    "openapi",
    async (args: string[]) => (await import("./internal/cli/openapi.ts")).openapiCommand(args),
  ],
]);

async function main([name, ...args]: string[]): Promise<void> {
  if (name === "help" || [name, ...args].some((arg) => arg === "--help" || arg === "-h")) {
    return console.log(HELP);
  }
  const command = COMMANDS.get(name);
  if (command) return await command(args);
  throw new Error(
    `Cannot run ${name ?? "without a command"}: the commands are ${
      [...COMMANDS.keys()].join(" and ")
    }. See --help`,
  );
}

if (import.meta.main) {
  try {
    await main(Deno.args);
  } catch (error) {
    console.error(messageOf(error).replace(/\s*\n\s*/g, " "));
    Deno.exitCode = 1;
  }
  // The config may have left a connection open.
  Deno.exit();
}
