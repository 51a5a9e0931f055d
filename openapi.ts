/**
 * OpenAPI in both directions. `openapi` describes a router, and `cli.ts openapi` generates a server
 * from a document, whose code calls `runtime`.
 *
 * @module
 */

import type { JsonSchema, Schema } from "./decode.ts";
import { show } from "./internal/base/check.ts";
import { definitionOf, Definitions, keywords, Run } from "./internal/decode/core.ts";
import { METHODS, RESPONSE_KEY } from "./internal/openapi/document_keys.ts";
import { describeInput, describeSecurity, originOf } from "./internal/openapi/generated.ts";
import {
  checkRequirements,
  checkSchemes,
  type SecurityScheme,
} from "./internal/openapi/security_schemes.ts";
import { labelOf, type Route, tables } from "./internal/router/table.ts";
import { ANY_METHOD } from "./internal/router/tree.ts";
import { statusReason } from "./response.ts";
import type { DeclaredResponse, RouteInfo, SecurityRequirements } from "./router.ts";

export type { SecurityScheme };

/** What generated servers call. */
export * as runtime from "./internal/openapi/runtime/mod.ts";

/** The `info` of a document. It may have OpenAPI's other fields too. */
export interface Info {
  /** The name of the API. */
  title: string;
  /** The version of the API. */
  version: string;
  /** Other fields, such as `description`. */
  [field: string]: unknown;
}

/** An OpenAPI 3.1 document. */
export interface Document {
  /** The version of OpenAPI. */
  openapi: string;
  /** What was passed to `openapi`. */
  info: Info;
  /** The operations, by path and method. */
  paths: Record<string, Record<string, JsonSchema>>;
  /** What the operations need that do not say so themselves. */
  security?: SecurityRequirements;
  /** The schemas and the security schemes that are referred to by name. */
  components: {
    schemas: Record<string, JsonSchema>;
    securitySchemes?: Record<string, SecurityScheme>;
  };
}

/** Options for {@linkcode openapi}. */
export interface DocumentOptions {
  /** The ways to authenticate, by the names that `security` uses. */
  securitySchemes?: Record<string, SecurityScheme>;
  /** The `security` of the routes that have none of their own. */
  security?: SecurityRequirements;
}

const USUAL_METHODS = ["get", "post", "put", "patch", "delete"];

/**
 * Builds a document from the routes' names, descriptions, decoders and declared responses, those of
 * groups and mounted routers included.
 *
 * @example
 * ```ts
 * import { decode as d, respond, Router } from "@aldis/aldis";
 * import { openapi } from "@aldis/aldis/openapi";
 * import { assertEquals } from "@std/assert";
 *
 * const responses = { 200: d.object({ lit: d.boolean() }) };
 * const app = new Router().get("/lamps/:id", { name: "getLamp", responses }, () => respond.json({ lit: true }));
 *
 * const { paths } = openapi(app, { title: "Lamps", version: "1.0.0" });
 * assertEquals(paths["/lamps/{id}"].get.operationId, "getLamp");
 * ```
 */
export function openapi(
  app: { routes(): RouteInfo[] },
  info: Info,
  options: DocumentOptions = {},
): Document {
  const table = tables.get(app);
  if (!table) throw new TypeError(`Cannot describe ${show(app)}: it is not a router`);
  if (typeof info?.title !== "string" || typeof info.version !== "string") {
    throw new TypeError("Cannot describe the router: info needs a title and a version, as text");
  }
  const { securitySchemes, security, ...others } = options;
  const [stray] = Object.keys(others);
  if (stray !== undefined) {
    throw new TypeError(
      `Cannot describe the router: the options are securitySchemes and security, not ${
        show(stray)
      }`,
    );
  }
  const schemes = securitySchemes ?? {};
  checkSchemes(schemes);
  checkRequirements(security, schemes, "the router");
  const definitions = new Definitions("#/components/schemas/");
  const paths: Document["paths"] = {};
  const namesByShape = new Map<string, string[]>();
  const ids = new Set<string>();
  const found: Record<string, SecurityScheme> = {};

  const routes = table.routes.filter(({ isRedirect }) => !isRedirect);
  // A wildcard, or a route for every method, fills only the places that are left.
  for (
    const route of routes.toSorted((a, b) => breadth(a) - breadth(b))
  ) {
    // OpenAPI wants one set of names for each shape of path.
    const shape = pathOf(route, []);
    const own = route.pattern.segments.flatMap(({ kind, names }) =>
      kind === "wildcard"
        ? [names[0] ?? (route.pattern.names.includes("rest") ? "rest_" : "rest")]
        : names
    );
    const names = namesByShape.get(shape) ?? namesByShape.set(shape, own).get(shape)!;
    const methods = route.method === ANY_METHOD
      ? USUAL_METHODS
      : METHODS.filter((name) => name.toUpperCase() === route.method);
    for (const method of methods) {
      const item = paths[pathOf(route, names)] ??= {};
      if (item[method]) continue;
      const wanted = route.name && (methods.length > 1 ? `${route.name}.${method}` : route.name);
      let id = wanted;
      for (let n = 2; id && ids.has(id); n++) id = `${wanted}${n}`;
      if (id) ids.add(id);
      const origin = originOf(route);
      item[method] = keywords({
        operationId: id,
        ...describeRoute(route, own.map((name, i) => [name, names[i]]), definitions),
        security: (origin && describeSecurity(origin, schemes, found)) ?? checkRequirements(
          route.contract.security,
          schemes,
          labelOf(method, route.pattern.path),
        ),
      });
    }
  }
  const components = {
    schemas: definitions.schemas,
    securitySchemes: Object.keys(found).length > 0 ? { ...schemes, ...found } : securitySchemes,
  };
  return JSON.parse(JSON.stringify({ openapi: "3.1.0", info, security, paths, components }));
}

function breadth({ method, pattern }: Route): number {
  return +(method === ANY_METHOD) + 2 * +(pattern.segments.at(-1)?.kind === "wildcard");
}

function pathOf({ pattern }: Route, names: readonly string[]): string {
  let next = 0;
  const escape = (text: string) => text.replace(/[%{}?#/\s]/g, encodeURIComponent);
  const segments = pattern.segments.map(({ texts }) =>
    texts.map(escape).reduce((path, text) => `${path}{${names[next++] ?? ""}}${text}`)
  );
  return `/${segments.join("/")}`;
}

function describeRoute(
  route: Route,
  names: [own: string, shown: string][],
  definitions: Definitions,
): JsonSchema {
  const { description, contract: { params, query, body, responses = {} } } = route;
  const origin = originOf(route);
  const generated = origin && describeInput(origin.operation, new Map(names), definitions);
  const given = generated?.parameters ?? [];
  const inPath = new Map(fieldsOf(params, definitions).map(({ name, schema }) => [name, schema]));
  const parameters = [
    ...names.filter(([, name]) => !given.some((one) => one.in === "path" && one.name === name)).map(
      ([own, name]) => ({
        name,
        in: "path",
        required: true,
        schema: inPath.get(own) ?? { type: "string" },
      }),
    ),
    ...fieldsOf(query, definitions).map((field) => {
      const isObject = flatten(field.schema, definitions).type === "object";
      return { ...field, in: "query", ...isObject && { style: "deepObject", explode: true } };
    }),
    ...given,
  ];
  const answers = Object.entries(responses).filter(([, declared]) => declared !== undefined).map((
    [status, declared],
  ) => [status, describeResponse(status, declared!, definitions)]);
  return {
    summary: description?.split("\n")[0],
    description,
    parameters: parameters.length > 0 ? parameters : undefined,
    requestBody: body ? describeBody(body, definitions) : generated?.requestBody,
    responses: answers.length > 0
      ? Object.fromEntries(answers)
      : { default: { description: "Not declared" } },
  };
}

/** Looks through a reference, and through the alternative of null. */
function flatten(schema: JsonSchema, definitions: Definitions): JsonSchema {
  const [first, second] = (schema.anyOf ?? []) as JsonSchema[];
  const inner = second?.type === "null" ? first : schema;
  return typeof inner.$ref === "string"
    ? definitions.schemas[inner.$ref.split("/").at(-1)!]
    : inner;
}

function fieldsOf(
  decoder: Schema | undefined,
  definitions: Definitions,
): { name: string; required: boolean; schema: JsonSchema }[] {
  if (!decoder) return [];
  const { describe, parse } = definitionOf(decoder);
  const whole = flatten(describe(definitions), definitions);
  const options = ((whole.anyOf ?? whole.oneOf ?? [whole]) as JsonSchema[]).map((option) =>
    flatten(option, definitions)
  );
  // As text, an absent checkbox or list still has a value, so the decoder is asked what it misses.
  const run = new Run(true);
  if (options.length === 1 && decoder["~standard"].vendor === "aldis") parse({}, run);
  else {run.issues = ((whole.required ?? []) as string[]).map((name) => ({
      path: [name],
      message: "",
    })
    );}
  const schemas = Map.groupBy(
    options.flatMap(({ properties = {} }) => Object.entries(properties as JsonSchema)),
    ([name]) => name,
  );
  return [...schemas].map(([name, found]) => ({
    name,
    required: run.issues.some(({ path }) => path[0] === name),
    schema: found.length === 1
      ? found[0][1] as JsonSchema
      : { anyOf: found.map(([, schema]) => schema) },
  }));
}

function describeBody(decoder: Schema, definitions: Definitions): JsonSchema {
  const { describe, isOptional } = definitionOf(decoder);
  const schema = describe(definitions);
  const { type, oneOf } = flatten(schema, definitions);
  const forms = type === "object" || oneOf
    ? ["application/x-www-form-urlencoded", "multipart/form-data"]
    : [];
  return {
    required: !isOptional?.(),
    content: Object.fromEntries(["application/json", ...forms].map((type) => [type, { schema }])),
  };
}

function describeResponse(
  status: string,
  declared: DeclaredResponse,
  definitions: Definitions,
): JsonSchema {
  if (!RESPONSE_KEY.test(status)) {
    throw new TypeError(
      `Cannot describe the response ${
        show(status)
      }: it must be a status, a range such as 4XX, or default`,
    );
  }
  const { description, body, type } = typeof declared === "string"
    ? { description: declared, body: undefined, type: undefined }
    : "~standard" in declared
    ? { description: undefined, body: declared, type: undefined }
    : declared;
  const schema = body && definitionOf(body).describe(definitions);
  return {
    description: description ??
      (status === "default"
        ? "Any other status"
        : statusReason(Number(status.replace("XX", "99")))),
    content: (body || type) && { [type ?? "application/json"]: { schema } },
  };
}
