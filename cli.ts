/**
 * The command line: `deno run -A jsr:@aldis/aldis/cli --help`.
 *
 * @module
 */

import { messageOf } from "./_check.ts";
import { migrateCommand } from "./_cli_migrate.ts";

const HELP = `Usage: deno run -A @aldis/aldis/cli <command>

  migrate new <name>     Write the migration from the latest snapshot to the tables
  migrate up             Apply the pending migrations
  migrate down           Revert the latest migration
  migrate status         List the migrations, and where each stands
    --config <file>      The module that exports { tables, database, dir }. Default: db.ts
    --allow-data-loss    Let new or down drop tables, columns or parts of values
    --empty              Let new write a migration although nothing has changed

  -h, --help             Show this text`;

const COMMANDS = new Map([["migrate", migrateCommand]]);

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
