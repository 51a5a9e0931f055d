/** The folder of migrations: one numbered folder for each, with its SQL and a snapshot. */

import { messageOf } from "../base/check.ts";
import { readText } from "../base/files.ts";
import type { Engine, TableDefinition } from "../schema/types.ts";

const VERSIONS = [1, 2];
const CHECKSUM_VERSION = 1;

const KEYS_OF_1 =
  "name columns indexes renamedFrom type max nullable unique default value references table onDelete"
    .split(" ");

/** The oldest that can say it all, so that an older Aldis reads what it can and refuses the rest. */
function versionOf({ tables, adopted }: Omit<Snapshot, "version">): number {
  const hasNewType = tables.some(({ columns }) =>
    columns.some(({ type, references }) =>
      type === "bytes" || (references && (type !== "foreign" || references.name))
    )
  );
  const hasName = tables.some(({ indexes }) => indexes.some(({ name }) => name));
  const hasNewKey = JSON.stringify(tables, KEYS_OF_1).length !== JSON.stringify(tables).length;
  return adopted || hasNewType || hasName || hasNewKey ? 2 : 1;
}

/** The schema after a migration. */
export interface Snapshot {
  readonly version: number;
  /** The migration that it was made on top of. Two with one parent come from two branches. */
  readonly parent: string | null;
  /** What going down from it loses. */
  readonly downLoses: readonly string[];
  readonly tables: readonly TableDefinition[];
  /** If it was read from a database: a fingerprint of each thing there, by which a copy is known. */
  readonly adopted?: { readonly engine: Engine; readonly parts: Readonly<Record<string, string>> };
}

export interface Migration extends Snapshot {
  readonly name: string;
  readonly path: string;
}

export type Direction = "up" | "down";

export const fileName = (direction: Direction, engine: Engine): string =>
  `${direction}.${engine}.sql`;

export async function readMigrations(dir: string): Promise<Migration[]> {
  const entries = await Array.fromAsync(Deno.readDir(dir)).catch((error) => {
    if (error instanceof Deno.errors.NotFound) return [];
    throw error;
  });
  const names = entries.filter(({ name, isFile }) => !isFile && /^\d+_/.test(name)).map((
    { name },
  ) => name)
    .sort((a, b) => parseInt(a) - parseInt(b) || (a < b ? -1 : 1));
  const migrations = await Promise.all(names.map((name) => readMigration(name, `${dir}/${name}`)));

  migrations.forEach(({ name, parent }, i) => {
    if (parent === (names[i - 1] ?? null)) return;
    const twin = migrations.find((other) => other.parent === parent && other.name !== name);
    const reason = twin
      ? `${twin.name} and ${name} were both made on top of ${
        parent ?? "nothing"
      }, as on two branches. With the other moved aside, revert your own; then delete it, and make it again`
      : `${name} was made on top of ${parent ?? "nothing"}, which is not the one before it`;
    throw new Error(`Cannot use the migrations in ${dir}: ${reason}`);
  });
  return migrations;
}

async function readMigration(name: string, path: string): Promise<Migration> {
  const text = await readText(`${path}/snapshot.json`);
  try {
    const snapshot = JSON.parse(text) as Snapshot;
    if (!VERSIONS.includes(snapshot.version)) {
      throw new Error(
        `it has version ${snapshot.version}, and this Aldis reads ${VERSIONS.join(" and ")}`,
      );
    }
    if (!Array.isArray(snapshot.tables)) throw new Error("it lists no tables");
    return { ...snapshot, name, path };
  } catch (cause) {
    throw new Error(`Cannot read the snapshot of ${name}: ${messageOf(cause)}`, { cause });
  }
}

/** The folder appears whole or not at all. */
export async function writeMigration(
  dir: string,
  name: string,
  snapshot: Omit<Snapshot, "version">,
  scripts: Record<string, string>,
): Promise<void> {
  const draft = `${dir}/.${crypto.randomUUID()}`;
  await Deno.mkdir(draft, { recursive: true });
  try {
    const files = {
      ...scripts,
      "snapshot.json": `${
        JSON.stringify({ version: versionOf(snapshot), ...snapshot }, null, 2)
      }\n`,
    };
    for (const [file, text] of Object.entries(files)) {
      await Deno.writeTextFile(`${draft}/${file}`, text);
    }
    await Deno.rename(draft, `${dir}/${name}`);
  } catch (error) {
    await Deno.remove(draft, { recursive: true });
    throw error;
  }
}

/** It starts with the version of the format. White space that editors trim does not count. */
export async function checksumOf(script: string): Promise<string> {
  const bytes = new TextEncoder().encode(
    script.split("\n").map((line) => line.trimEnd()).join("\n").trim(),
  );
  return `${CHECKSUM_VERSION}:${
    new Uint8Array(await crypto.subtle.digest("SHA-256", bytes)).toHex()
  }`;
}
