/** The statements that make everything in the current schema of Postgres, from its catalogs. */

import { PREFIX } from "../../database/announcement.ts";
import type { Query } from "../../database/types.ts";
import { inOrder, type Part } from "./catalog.ts";

/** Through JSON text, so that no client's conversions or renamed columns matter. */
export async function rowsOf<T>(query: Query, sql: string): Promise<T[]> {
  const [{ found }] = await query(
    `SELECT coalesce(json_agg(r), '[]')::text AS found FROM (${sql}) r`,
  );
  return JSON.parse(found as string);
}

const HERE = "(SELECT oid FROM pg_namespace WHERE nspname = current_schema())";
/** Neither part of an extension, nor made along with something else. */
const standsAlone = (oid: string) =>
  `NOT EXISTS (SELECT 1 FROM pg_depend WHERE objid = ${oid} AND objsubid = 0 AND deptype IN ('e', 'i'))`;
export const RELATIONS = `(SELECT * FROM pg_class r WHERE relnamespace = ${HERE}
  AND relname !~ '^aldis_' AND ${standsAlone("r.oid")})`;

const TRIGGERS = `(SELECT * FROM pg_trigger WHERE NOT tgisinternal AND tgname !~ '^${PREFIX}')`;

const SEQUENCE_OPTIONS = `format('INCREMENT BY %s MINVALUE %s MAXVALUE %s START WITH %s CACHE %s%s',
  seqincrement, seqmin, seqmax, seqstart, seqcache, CASE WHEN seqcycle THEN ' CYCLE' END)`;
const COLLATION = `(SELECT ' COLLATE ' || a.attcollation::regcollation FROM pg_type y
  WHERE y.oid = a.atttypid AND y.typcollation <> a.attcollation)`;
const columnsOf = (relation: string) =>
  `(SELECT string_agg(concat(
    E'\\n  ', quote_ident(attname), ' ', format_type(atttypid, atttypmod), ${COLLATION},
    CASE WHEN attnotnull THEN ' NOT NULL' END,
    CASE WHEN attgenerated = '' THEN ' DEFAULT ' || pg_get_expr(adbin, adrelid)
      ELSE ' GENERATED ALWAYS AS (' || pg_get_expr(adbin, adrelid) || ')' || CASE attgenerated WHEN 's' THEN ' STORED' ELSE '' END END,
    (SELECT format(' GENERATED %s AS IDENTITY (SEQUENCE NAME %s %s)',
        CASE attidentity WHEN 'a' THEN 'ALWAYS' ELSE 'BY DEFAULT' END, seqrelid::regclass, ${SEQUENCE_OPTIONS})
      FROM pg_depend JOIN pg_sequence ON seqrelid = objid
      WHERE refobjid = attrelid AND refobjsubid = attnum AND deptype = 'i')
  ), ',' ORDER BY attnum)
  FROM pg_attribute a LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum)
  WHERE attrelid = ${relation} AND attnum > 0 AND NOT attisdropped)`;
const OPTIONS = "' WITH (' || array_to_string(reloptions, ', ') || ')'";
const constraints = (kinds: string) =>
  `SELECT k.oid, format('the constraint %s on %s', conname, relname),
    format(E'ALTER TABLE %I ADD CONSTRAINT %I\\n  %s', relname, conname, pg_get_constraintdef(k.oid))
  FROM pg_constraint k JOIN ${RELATIONS} r ON r.oid = conrelid
  WHERE contype IN (${kinds}) AND conislocal AND conparentid = 0`;

/** Each gives oids, labels and statements. Their order holds wherever no dependency says otherwise. */
const KINDS = [
  `SELECT oid, 'the extension ' || extname, format('CREATE EXTENSION IF NOT EXISTS %I%s', extname,
    CASE WHEN extnamespace <> ${HERE} THEN ' SCHEMA ' || extnamespace::regnamespace END)
  FROM pg_extension WHERE extname <> 'plpgsql'`,

  `SELECT t.oid, 'the type ' || typname, CASE typtype
    WHEN 'e' THEN format('CREATE TYPE %I AS ENUM (%s)', typname,
      (SELECT string_agg(quote_literal(enumlabel), ', ' ORDER BY enumsortorder) FROM pg_enum WHERE enumtypid = t.oid))
    WHEN 'c' THEN format(E'CREATE TYPE %I AS (%s\\n)', typname, ${columnsOf("t.typrelid")})
    ELSE concat('CREATE DOMAIN ', quote_ident(typname), ' AS ', format_type(typbasetype, typtypmod),
      ' COLLATE ' || nullif(nullif(typcollation, 0), 100)::regcollation,
      ' DEFAULT ' || pg_get_expr(typdefaultbin, 0), CASE WHEN typnotnull THEN ' NOT NULL' END,
      (SELECT string_agg(format(' CONSTRAINT %I %s', conname, pg_get_constraintdef(k.oid)), '' ORDER BY conname)
        FROM pg_constraint k WHERE contypid = t.oid AND contype = 'c')) END
  FROM pg_type t WHERE typnamespace = ${HERE} AND typtype IN ('e', 'c', 'd') AND ${
    standsAlone("t.oid")
  }`,

  `SELECT r.oid, 'the sequence ' || relname,
    format('CREATE SEQUENCE %I AS %s %s', relname, seqtypid::regtype, ${SEQUENCE_OPTIONS})
  FROM ${RELATIONS} r JOIN pg_sequence ON seqrelid = r.oid`,

  `SELECT p.oid, 'the function ' || p.oid::regprocedure, rtrim(overlay(def PLACING ''
    FROM strpos(def, quote_ident(current_schema()) || '.') FOR length(quote_ident(current_schema())) + 1), E'\\n')
  FROM pg_proc p, LATERAL (SELECT CASE WHEN prokind <> 'a' THEN pg_get_functiondef(p.oid) END) d (def)
  WHERE pronamespace = ${HERE} AND prokind <> 'a' AND proname !~ '^aldis_' AND ${
    standsAlone("p.oid")
  }`,

  `SELECT p.oid, 'the aggregate ' || p.oid::regprocedure, concat('CREATE AGGREGATE ', quote_ident(proname),
    ' (', coalesce(nullif(pg_get_function_arguments(p.oid), ''), '*'), ') (SFUNC = ', aggtransfn, ', STYPE = ', aggtranstype::regtype,
    ', FINALFUNC = ' || nullif(aggfinalfn::oid, 0)::regproc, ', INITCOND = ' || quote_literal(agginitval), ')')
  FROM pg_proc p JOIN pg_aggregate ON aggfnoid = p.oid WHERE pronamespace = ${HERE} AND aggkind = 'n'
    AND NOT aggfinalextra AND aggcombinefn::oid = 0 AND aggmtransfn::oid = 0 AND ${
    standsAlone("p.oid")
  }`,

  `SELECT r.oid, 'the table ' || relname, concat('CREATE ', CASE relpersistence WHEN 'u' THEN 'UNLOGGED ' END,
    'TABLE ', quote_ident(relname), ' (', ${columnsOf("r.oid")}, E'\\n)',
    (SELECT ' INHERITS (' || string_agg(inhparent::regclass::text, ', ' ORDER BY inhseqno) || ')'
      FROM pg_inherits WHERE inhrelid = r.oid AND NOT relispartition),
    ' PARTITION BY ' || pg_get_partkeydef(r.oid), ${OPTIONS})
  FROM ${RELATIONS} r WHERE relkind IN ('r', 'p')`,

  `SELECT NULL::oid, 'the partition ' || relname, format('ALTER TABLE %s ATTACH PARTITION %I %s',
    inhparent::regclass, relname, pg_get_expr(relpartbound, r.oid))
  FROM ${RELATIONS} r JOIN pg_inherits ON inhrelid = r.oid WHERE relispartition AND relkind IN ('r', 'p')`,

  `SELECT NULL::oid, 'the owner of the sequence ' || relname,
    format('ALTER SEQUENCE %I OWNED BY %s.%I', relname, attrelid::regclass, attname)
  FROM ${RELATIONS} r JOIN pg_depend ON objid = r.oid AND deptype = 'a'
  JOIN pg_attribute ON (attrelid, attnum) = (refobjid, refobjsubid) WHERE relkind = 'S'`,

  constraints("'p', 'u', 'c', 'x'"),

  `SELECT r.oid, 'the index ' || relname,
    replace(pg_get_indexdef(r.oid, 0, true), ' ON ONLY ', ' ON ')
  FROM ${RELATIONS} r JOIN pg_index ON indexrelid = r.oid
  WHERE NOT relispartition AND indisvalid AND indrelid IN (SELECT oid FROM ${RELATIONS} t)`,

  constraints("'f'"),

  `SELECT r.oid, 'the view ' || relname, concat('CREATE ', CASE relkind WHEN 'm' THEN 'MATERIALIZED ' END,
    'VIEW ', quote_ident(relname), ${OPTIONS}, E' AS\\n', rtrim(pg_get_viewdef(r.oid), ';'))
  FROM ${RELATIONS} r WHERE relkind IN ('v', 'm')`,

  `SELECT g.oid, format('the trigger %s on %s', tgname, relname), pg_get_triggerdef(g.oid, true)
  FROM ${TRIGGERS} g JOIN ${RELATIONS} r ON r.oid = tgrelid WHERE tgparentid = 0`,

  `SELECT NULL::oid, format('the state of the trigger %s on %s', tgname, relname),
    format('ALTER TABLE %I %s TRIGGER %I', relname,
      CASE tgenabled WHEN 'D' THEN 'DISABLE' WHEN 'R' THEN 'ENABLE REPLICA' ELSE 'ENABLE ALWAYS' END, tgname)
  FROM ${TRIGGERS} g JOIN ${RELATIONS} r ON r.oid = tgrelid WHERE tgenabled <> 'O'`,

  `SELECT w.oid, format('the rule %s on %s', rulename, relname), rtrim(pg_get_ruledef(w.oid, true), ';')
  FROM pg_rewrite w JOIN ${RELATIONS} r ON r.oid = ev_class WHERE rulename <> '_RETURN'`,

  `SELECT NULL::oid, 'the row security of ' || relname, format('ALTER TABLE %I ENABLE ROW LEVEL SECURITY%s',
    relname, CASE WHEN relforcerowsecurity THEN ', FORCE ROW LEVEL SECURITY' END)
  FROM ${RELATIONS} r WHERE relrowsecurity`,

  `SELECT NULL::oid, format('the policy %s on %s', policyname, tablename), concat(
    format('CREATE POLICY %I ON %I AS %s FOR %s TO ', policyname, tablename, permissive, cmd),
    (SELECT string_agg(quote_ident(name), ', ') FROM unnest(roles) name),
    ' USING (' || qual || ')', ' WITH CHECK (' || with_check || ')')
  FROM pg_policies WHERE schemaname = current_schema()`,

  `SELECT NULL::oid, concat('the comment on ', relname, '.' || attname), format('COMMENT ON %s IS %L',
    coalesce('COLUMN ' || quote_ident(relname) || '.' || quote_ident(attname), 'TABLE ' || quote_ident(relname)), description)
  FROM ${RELATIONS} r JOIN pg_description ON objoid = r.oid AND classoid = 'pg_class'::regclass
  LEFT JOIN pg_attribute ON (attrelid, attnum) = (r.oid, objsubid) WHERE relkind IN ('r', 'p')`,
];

/** Things that are made as part of another, whose dependencies count as that other's. */
const WHOLES =
  `SELECT oid AS id, typrelid AS whole FROM pg_type WHERE typrelid IN (SELECT oid FROM pg_class WHERE relkind <> 'c')
  UNION ALL SELECT oid, reltype FROM pg_class WHERE relkind = 'c'
  UNION ALL SELECT typarray, oid FROM pg_type WHERE typarray <> 0
  UNION ALL SELECT oid, adrelid FROM pg_attrdef
  UNION ALL SELECT oid, ev_class FROM pg_rewrite WHERE rulename = '_RETURN'
  UNION ALL SELECT oid, contypid FROM pg_constraint WHERE contypid <> 0`;

/** A sequence is made before the column that owns it. Oids below 16384 are the system's. */
const NEEDS = `SELECT objid AS id, refobjid AS needed FROM pg_depend WHERE refobjid >= 16384
  AND deptype IN ('n', 'a') AND objid NOT IN (SELECT seqrelid FROM pg_sequence) ORDER BY 2`;

/** All else in the schema. */
const REST =
  `SELECT objid AS id, 'the ' || pg_describe_object(classid, objid, 0) AS label FROM pg_depend d
    WHERE refclassid = 'pg_namespace'::regclass AND refobjid = ${HERE} AND ${standsAlone("d.objid")}
      AND pg_describe_object(classid, objid, 0) !~ ' aldis_'
  UNION ALL SELECT NULL, 'the privileges on ' || relname FROM ${RELATIONS} r WHERE relacl IS NOT NULL
    OR EXISTS (SELECT 1 FROM pg_attribute WHERE attrelid = r.oid AND attacl IS NOT NULL)
  UNION ALL SELECT NULL, 'the privileges on the function ' || p.oid::regprocedure FROM pg_proc p
    WHERE pronamespace = ${HERE} AND proacl IS NOT NULL AND proname !~ '^aldis_' AND ${
    standsAlone("p.oid")
  }
  UNION ALL SELECT NULL, 'the privileges on the schema ' || nspname FROM pg_namespace n WHERE n.oid = ${HERE}
    AND nspacl::text IS DISTINCT FROM (SELECT initprivs::text FROM pg_init_privs WHERE (classoid, objoid) = (n.tableoid, n.oid))
  UNION ALL SELECT NULL, 'the invalid index ' || relname FROM ${RELATIONS} r JOIN pg_index ON indexrelid = r.oid AND NOT indisvalid
  ORDER BY 2`;

/** The other schemas that hold anything. */
export async function readOtherSchemas(query: Query): Promise<string[]> {
  const rows = await rowsOf<{ name: string }>(
    query,
    `SELECT nspname AS name FROM pg_namespace n
    WHERE nspname !~ '^pg_|^information_schema$' AND nspname IS DISTINCT FROM current_schema()
      AND EXISTS (SELECT 1 FROM pg_depend WHERE refclassid = 'pg_namespace'::regclass AND refobjid = n.oid
        AND (pg_identify_object(classid, objid, 0)).identity !~ '[.]aldis_')
    ORDER BY 1`,
  );
  return rows.map(({ name }) => name);
}

/** `leftOut` has the labels of what no statement makes. */
export async function readParts(query: Query): Promise<{ parts: Part[]; leftOut: string[] }> {
  const parts: (Part & { id: string | null })[] = [];
  for (const sql of KINDS) {
    parts.push(
      ...await rowsOf<typeof parts[0]>(
        query,
        `SELECT * FROM (${sql}) p (id, label, sql) ORDER BY label COLLATE "C"`,
      ),
    );
  }
  const byId = new Map(parts.filter(({ id }) => id).map((part) => [part.id, part]));
  const wholes = new Map(
    (await rowsOf<Record<string, string>>(query, WHOLES)).map(({ id, whole }) => [id, whole]),
  );
  const partOf = (id?: string): Part | undefined =>
    id ? byId.get(id) ?? partOf(wholes.get(id)) : undefined;
  const needs = Map.groupBy(
    await rowsOf<Record<string, string>>(query, NEEDS),
    ({ id }) => partOf(id),
  );
  return {
    parts: inOrder<Part>(
      parts,
      (part) => needs.get(part)?.flatMap(({ needed }) => partOf(needed) ?? []) ?? [],
    ),
    leftOut: (await rowsOf<Record<string, string>>(query, REST)).filter(({ id }) => !partOf(id))
      .map(({ label }) => label),
  };
}
