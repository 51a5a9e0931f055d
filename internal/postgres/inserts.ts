/** The statements that put a message into `aldis_pending`, in a transaction of the application's. */

import { CHANNEL, inSchema, IS_ALONE, literal } from "./fragments.ts";
import { DEFINITION, FIELDS, IDENTITY } from "./pending.ts";
import { makeSchema, SCHEMA } from "./schema.ts";
import type { Home } from "./tables.ts";

/** Whether the transaction has the search path with which its connection began. */
const HAS_FIRST_PATH = "(SELECT setting = reset_val FROM pg_settings WHERE name = 'search_path')";

export const NO_TRANSACTION = "the connection is in no transaction: run BEGIN on it first";

/** `values` are the `FIELDS` as SQL. */
const rowOf = ([name, record, key, ...limits]: string[]) =>
  [`${name}::text`, record, key, ...limits.map((limit) => `${limit}::bigint`)].join(", ");

const wake = (name: string) => `pg_notify('${CHANNEL}', ${name})`;

const into = (schema: string) => inSchema(schema, `INSERT INTO aldis_pending (${FIELDS})`);

/**
 * Whether the transaction is on the broker's database. Without a named schema, a client whose own path
 * leads to other tables is another tenant's. It reads no table, so no serializable transaction fails.
 */
export function isAt({ schema, identity }: Home, isNamed: boolean): string {
  const isThere = `${inSchema(schema, IDENTITY)} = ${literal(identity)}`;
  if (isNamed) return isThere;
  return `${isThere} AND (to_regclass('aldis_pending') IS NULL OR ${IDENTITY} = ${
    literal(identity)
  } OR NOT ${HAS_FIRST_PATH})`;
}

/** Gives the transaction's id, or no row unless `condition` holds. */
export const insert = (values: string[], schema: string, condition: string, wakes: boolean) =>
  `${into(schema)} SELECT ${rowOf(values)} WHERE ${condition}
  RETURNING txid_current()::text ${wakes ? `|| ${wake("name")}::text` : ""}`;

/** The same without an answer, for a transaction of the broker's own client. */
export const queuedInsert = (values: string[], schema: string, wakes: boolean) =>
  `${into(schema)} VALUES (${rowOf(values)}) ${wakes ? `RETURNING ${wake("name")}` : ""}`;

/**
 * For a broker that has not seen its tables yet: two statements, which give the transaction's id and
 * the place that they used. Where the transaction has changed the path to follow, they do nothing.
 */
export function firstInsert(values: string[], schema: string | undefined): string[] {
  const logs = inSchema(schema, "to_regclass('aldis_logs')");
  const isSure = schema === undefined ? HAS_FIRST_PATH : "true";
  const home = schema === undefined ? `coalesce(${SCHEMA}, current_schema())` : literal(schema);
  return [
    `DO $$
    DECLARE home text := ${home}; target text;
    BEGIN
      IF ${IS_ALONE} THEN RAISE '${NO_TRANSACTION}'; END IF;
      IF NOT ${isSure} THEN RETURN; END IF;
      ${makeSchema("home")}
      target := format('%I.aldis_pending', home);
      IF to_regclass(target) IS NULL THEN
        IF EXISTS (SELECT FROM pg_class WHERE oid = ${logs} AND NOT pg_has_role(relowner, 'USAGE'))
        THEN RAISE 'a send in a transaction needs the broker''s tables upgraded by their owner'; END IF;
        target := concat(target, '_', txid_current());
        IF to_regclass(target) IS NULL THEN EXECUTE format('CREATE TABLE %s ${DEFINITION}', target); END IF;
      END IF;
      EXECUTE format($insert$INSERT INTO %s (${FIELDS}) VALUES (${rowOf(values)})$insert$, target);
      PERFORM ${wake(values[0])};
    END $$`,
    `SELECT concat(txid_current(), ' ', current_database(), ' ', ${home}) WHERE ${isSure}`,
  ];
}
