/** Reads a document's paths into what the generator writes routes from. */

import { messageOf } from "../../base/check.ts";
import { fingerprint } from "../../base/fingerprint.ts";
import { parseHeader } from "../../request/bytes.ts";
import { isFormType, isJsonType } from "../../request/input.ts";
import { parsePattern } from "../../router/pattern.ts";
import { Tree } from "../../router/tree.ts";
import { METHODS, RESPONSE_KEY } from "../document_keys.ts";
import type { Place, Requirements, Scheme } from "../runtime/mod.ts";
import { pascalCase } from "./code.ts";
import { defaultOf } from "./defaults.ts";
import type { Node } from "./node.ts";
import { descriptionOf } from "./keywords.ts";
import { checked, referred } from "./known_keys.ts";
import type { Property, Shape } from "./reduced_schema.ts";
import type { Schemas } from "./schemas.ts";
import { readSecurity, TOKEN } from "./security.ts";

export interface ParameterPlan extends Property {
  readonly place: Place;
  readonly isJson?: boolean;
  readonly style?: string;
  readonly explode?: boolean;
}

export type Content = readonly { readonly type: string; readonly shape: Shape }[];

export interface OperationPlan {
  readonly name: string;
  readonly method: string;
  readonly path: string;
  readonly description: string | undefined;
  readonly security: Requirements | undefined;
  readonly parameters: readonly ParameterPlan[];
  readonly body: { readonly required: boolean; readonly content: Content } | undefined;
  readonly responses: readonly {
    readonly status: string;
    readonly content: Content;
    readonly headers: readonly Property[];
  }[];
}

const STYLES: Record<Place, string[]> = {
  path: ["simple", "label", "matrix"],
  query: ["form", "spaceDelimited", "pipeDelimited", "deepObject"],
  header: ["simple"],
  cookie: ["form"],
};
/** The subject of warnings about a schema that is written in a response. */
export const IN_RESPONSE = Symbol("in a response");
export const TEXT: Shape = { kind: "string", bounds: {} };

const declared = (node: Node) => node.entries().filter(([key]) => !key.startsWith("x-"));

/** It adds to `schemes` those that are required but not declared. */
export function readOperations(
  root: Node,
  schemas: Schemas,
  schemes: Map<string, Scheme>,
): OperationPlan[] {
  for (const [, hook] of root.get("webhooks").entries()) {
    hook.warn("a webhook is a request that this API sends, so it gets no route");
  }
  const found = declared(root.get("paths")).flatMap(([path, given]) => {
    const item = checked(given.followed(), "path");
    const [route] = given.attempt(() => routeFor(path, given));
    return item.keys().filter((key) => METHODS.includes(key)).map((method) => (
      { path, route, method, item, node: checked(item.at(method), "operation") }
    ));
  });
  const uses = new Map<string, number>();
  const names = found.map(({ path, method, node }) => {
    const id = node.at("operationId");
    const name = id.exists
      ? String(id.value)
      : method + pascalCase(path.replaceAll("{", " by ").replace(/^\/$/, "root"));
    uses.set(name, (uses.get(name) ?? 0) + 1);
    return name;
  });

  const tree = new Tree<string>();
  return found.flatMap(({ path: written, route, method, node, item }, i) => {
    // A hash, since a number would change with the order of the document.
    const name = uses.get(names[i]) === 1
      ? names[i]
      : `${names[i]}_${fingerprint(`${method} ${written}`).slice(0, 4)}`;
    if (name !== names[i] && node.get("operationId").exists) {
      node.get("operationId").warn(`it is used twice, so this handler is ${name}`, "used twice");
    }
    const rival = route && tree.add(method, route.pattern, written);
    if (rival) {
      node.warn(`it gets no route, because ${rival} takes the same requests`, "no route");
      return [];
    }
    for (const [, callback] of node.get("callbacks").entries()) {
      callback.warn("a callback is a request that this API sends, so it gets no route");
    }

    const body = referred(node.get("requestBody"), "request body");
    const hint = (part: Node, role: string) =>
      part.pointer.startsWith("/components/")
        ? `${part.pointer.split("/")[3]} ${role}`
        : `${name} ${role}`;
    return {
      name,
      path: route?.path ?? written,
      method: method.toUpperCase(),
      description: descriptionOf(node),
      security: readSecurity(
        node.get("security").exists ? node.get("security") : root.get("security"),
        schemes,
      ),
      parameters: readParameters([item, node], route?.pattern.names ?? [], schemas, name),
      body: body.exists
        ? {
          required: body.get("required").flag() ?? false,
          content: readRequestContent(body, schemas, hint(body, "body")),
        }
        : undefined,
      responses: declared(node.get("responses")).map(([key, given]) => {
        const [status, response] = [key.replace(/xx$/, "XX"), referred(given, "response")];
        if (!RESPONSE_KEY.test(status)) {
          given.report("a response's key must be a status, a range such as 4XX, or default");
        }
        const headers = response.get("headers").entries().map(([name, header]) =>
          readHeader(name, referred(header, "header"), schemas)
        );
        return {
          status,
          headers,
          content: readContent(
            response,
            "media type",
            schemas,
            hint(response, response === given ? `${status} response` : "response"),
          ),
        };
      }),
    };
  });
}

function routeFor(written: string, item: Node) {
  if (!written.startsWith("/")) item.fail("a path must start with a slash");
  const [plain] = written.split(/[?#]/);
  if (plain !== written) item.warn("what follows ? or # in a path is not enforced");
  // These signs are text here, but would mean something in a pattern.
  const path = plain.replaceAll("*", "%2A").replace(/(?<=[/.@-]):/g, "%3A");
  try {
    return { path, pattern: parsePattern(path, "route it") };
  } catch (error) {
    return item.fail(messageOf(error).replace("Cannot route it: ", ""));
  }
}

function readParameters(
  owners: Node[],
  inPath: readonly string[],
  schemas: Schemas,
  operation: string,
): ParameterPlan[] {
  const byKey = new Map<string, ParameterPlan>(
    inPath.map((name) => [`path ${name}`, { name, place: "path", required: true, shape: TEXT }]),
  );
  for (const given of owners.flatMap((owner) => owner.get("parameters").items())) {
    for (const plan of given.attempt(() => readParameter(given, inPath, schemas, operation))) {
      const { place, name } = plan;
      byKey.set(`${place} ${place === "header" ? name.toLowerCase() : name}`, plan);
    }
  }
  return [...byKey.values()];
}

function readParameter(
  given: Node,
  inPath: readonly string[],
  schemas: Schemas,
  operation: string,
): ParameterPlan[] {
  const node = referred(given, "parameter");
  const [name, place] = [node.get("name").text(), node.get("in").text() as Place];
  if (!Object.hasOwn(STYLES, place)) node.get("in").refuse("path, query, header or cookie");
  if (place === "header" && !TOKEN.test(name)) node.get("name").reportNot("the name of a header");
  if (place === "header" && /^(accept|content-type|authorization)$/i.test(name)) {
    given.warn("OpenAPI says to ignore this header as a parameter, so read it from the request");
    return [];
  }
  if (place === "path" && !inPath.includes(name)) {
    given.warn(`the path has no {${name}}, so this parameter is left out`, "not in the path");
    return [];
  }
  const style = node.get("style").exists ? node.get("style").text() : undefined;
  if (style && !STYLES[place].includes(style)) {
    node.get("style").reportNot(STYLES[place].join(" or "));
  }
  const [media] = node.get("content").entries();
  const schema = (media ? checked(media[1].followed(), "media type") : node).get("schema");
  const required = place === "path" || (node.get("required").flag() ?? false);
  return [{
    name,
    place,
    required,
    style,
    explode: node.get("explode").flag(),
    isJson: media && isJsonType(parseHeader(media[0]).value),
    shape: schema.exists
      ? schemas.shapeOf(schema, given === node ? `${operation} ${name}` : `${name} parameter`)
      : TEXT,
    fallback: required ? undefined : defaultOf(schema),
    description: descriptionOf(node),
  }];
}

function inResponse(node: Node, read: () => Shape): Shape {
  return node.library.findings.about(IN_RESPONSE, read);
}

function readHeader(name: string, node: Node, schemas: Schemas): Property {
  const shape = node.get("schema").exists
    ? inResponse(node, () => schemas.shapeOf(node.get("schema"), `${name} header`))
    : TEXT;
  return {
    name,
    shape,
    required: node.get("required").value === true,
    description: descriptionOf(node),
  };
}

/** A schema can be enforced on JSON and forms, and on text if it is a plain value. */
function readRequestContent(node: Node, schemas: Schemas, hint: string): Content {
  const content = readContent(node, "request's media type", schemas, hint);
  if (content.length === 0) node.warn("it has no content, so the body is not read");
  const isDecoded = (type: string) => isJsonType(type) || isFormType(type) || type.includes("*");
  const hasAnother = content.some(({ type }) => isDecoded(type));
  const opaque = new Set(
    node.get("content").entries().flatMap(([key, media]) => {
      const [type, schema] = [parseHeader(key).value, media.followed().get("schema").resolved()];
      const isStructured = /object|array/.test(`${schema.get("type").value}`) ||
        ["properties", "allOf", "oneOf", "anyOf"].some((word) => schema.get(word).exists);
      if (isDecoded(type) || !isStructured) return [];
      media.warn(
        hasAnother
          ? `${type} cannot be decoded, so it is refused`
          : `the schema is not enforced on ${type}`,
      );
      return type;
    }),
  );
  return content.filter(({ type }) => !hasAnother || !opaque.has(type));
}

/** JSON comes first, as it is the usual one of several. */
function readContent(
  node: Node,
  kind: "media type" | "request's media type",
  schemas: Schemas,
  hint: string,
): Content {
  const byType = new Map<string, Shape>();
  for (const [key, given] of node.get("content").entries()) {
    const type = parseHeader(key).value;
    if (!/^[\w*.+-]+\/[\w*.+-]+$/.test(type)) {
      given.report("its key must be a media type");
      continue;
    }
    const media = checked(given.followed(), kind);
    if (media.get("encoding").exists) media.get("encoding").warn("encoding is not enforced");
    const read = () => schemas.shapeOf(media.get("schema"), hint);
    if (!byType.has(type)) {
      byType.set(type, kind === "media type" ? inResponse(media, read) : read());
    }
  }
  return [...byType].map(([type, shape]) => ({ type, shape })).sort((a, b) =>
    +isJsonType(b.type) - +isJsonType(a.type)
  );
}
