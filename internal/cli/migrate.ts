/** The `migrate` command. */

import { dirname, relative, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { parseArgs } from "node:util";
import {
  adoptDatabase,
  type Config,
  migrateDown,
  migrateUp,
  migrationStatus,
  newMigration,
} from "../../migrate.ts";
import { messageOf } from "../base/check.ts";
import { checkStatus } from "../migrate/record.ts";

export async function migrateCommand(args: string[]): Promise<void> {
  const { values, positionals: [command, ...words] } = parseArgs({
    args,
    allowPositionals: true,
    options: {
      config: { type: "string", default: "db.ts" },
      "allow-data-loss": { type: "boolean" },
      resume: { type: "boolean" },
      empty: { type: "boolean" },
    },
  });
  if (!["new", "up", "down", "status", "adopt"].includes(command)) {
    throw new Error(
      `Cannot migrate: the commands are new, up, down, status and adopt${
        command ? `, not ${command}` : ""
      }`,
    );
  }
  if ((command === "new") !== (words.length > 0)) {
    throw new Error(
      `Cannot run migrate ${command}: it takes ${
        command === "new" ? "a name" : `no argument, but got ${words[0]}`
      }`,
    );
  }
  const options = {
    allowDataLoss: values["allow-data-loss"],
    empty: values.empty,
    resume: values.resume,
  };
  const config = await loadConfig(values.config);
  try {
    if (command === "new") {
      const made = await newMigration(config, words.join(" "), options);
      for (const warning of made?.warnings ?? []) console.warn(`Warning: ${warning}`);
      console.log(made ? `Wrote ${relative(".", made.path)}` : "Nothing has changed");
    } else if (command === "up") {
      console.log(
        (await migrateUp(config, options)).map((name) => `Applied ${name}`).join("\n") ||
          "Nothing is pending",
      );
    } else if (command === "down") {
      const name = await migrateDown(config, options);
      console.log(name ? `Reverted ${name}` : "Nothing is applied");
    } else if (command === "adopt") {
      const tablesFile = resolve(dirname(values.config), "tables.ts");
      const { name, written, unmanaged } = await adoptDatabase(config, { tablesFile });
      for (const path of written) console.log(`Wrote ${relative(".", path)}`);
      console.log(`Marked ${name} as applied`);
      for (const thing of unmanaged) console.log(`Unmanaged: ${thing}`);
    } else {
      const status = await migrationStatus(config);
      console.log(
        status.map(({ name, state }) => `${state.padEnd(8)} ${name}`).join("\n") ||
          "There are no migrations",
      );
      checkStatus(status);
      const stopped = status.find(({ state }) => state === "halfway");
      if (stopped) throw new Error(`Cannot migrate: ${stopped.name} stopped halfway. See --resume`);
    }
  } finally {
    await config.database?.close?.();
  }
}

async function loadConfig(path: string): Promise<Config> {
  try {
    await Deno.stat(path).catch(() =>
      Promise.reject(new Error("it does not exist. Name another with --config"))
    );
    const { default: config } = await import(pathToFileURL(path).href) as { default?: Config };
    if (typeof config !== "object" || config === null) {
      throw new Error("it must export { tables, database, dir } by default");
    }
    const { dir = "migrations" } = config;
    return { ...config, dir: dir instanceof URL ? dir : resolve(dirname(path), dir) };
  } catch (cause) {
    throw new Error(`Cannot load ${path}: ${messageOf(cause)}`, { cause });
  }
}
