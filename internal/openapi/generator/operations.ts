/** Reads a document's paths and security schemes into what the generator writes routes from. */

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
import type { Node } from "./document.ts";
import { descriptionOf } from "./keywords.ts";
import type { Property, Shape } from "./reduced_schema.ts";
import type { Schemas } from "./schemas.ts";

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
const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
export const TEXT: Shape = { kind: "string", bounds: {} };

const declared = (node: Node) => node.entries().filter(([key]) => !key.startsWith("x-"));

export function readSchemes(root: Node): Map<string, Scheme> {
  return new Map(
    root.get("components").get("securitySchemes").entries().map(
      ([name, given]): [string, Scheme] => {
        const node = given.resolved();
        const token = (part: Node) =>
          TOKEN.test(part.text()) ? part.text() : part.refuse("a word that a header can hold");
        const type = node.get("type").text();
        if (type === "http") {
          return [name, {
            authorization: token(node.get("scheme")).replace(/^./, (first) => first.toUpperCase()),
          }];
        }
        if (type === "oauth2" || type === "openIdConnect") {
          return [name, { authorization: "Bearer" }];
        }
        if (type === "mutualTLS") return [name, { elsewhere: true }];
        if (type !== "apiKey") {
          node.get("type").refuse(
            "apiKey, http, oauth2, openIdConnect or mutualTLS",
          );
        }
        const place = node.get("in").text();
        if (place !== "header" && place !== "query" && place !== "cookie") {
          return node.get("in")
            .refuse("header, query or cookie");
        }
        return [name, {
          in: place,
          name: place === "header" ? token(node.get("name")) : node.get("name").text(),
        }];
      },
    ),
  );
}

/** It adds to `schemes` those that are required but not declared. */
export function readOperations(
  root: Node,
  schemas: Schemas,
  schemes: Map<string, Scheme>,
): OperationPlan[] {
  for (const [, hook] of root.get("webhooks").entries()) {
    hook.warn("a webhook is a request that this API sends, so it gets no route");
  }
  const found = declared(root.get("paths")).flatMap(([path, item]) =>
    item.resolved().entries().filter(([key]) => METHODS.includes(key)).map(([method, node]) => ({
      path,
      method,
      node,
      item: item.resolved(),
    }))
  );
  const uses = new Map<string, number>();
  const names = found.map(({ path, method, node }) => {
    const id = node.get("operationId");
    const name = id.exists
      ? String(id.value)
      : method + pascalCase(path.replaceAll("{", " by ").replace(/^\/$/, "root"));
    uses.set(name, (uses.get(name) ?? 0) + 1);
    return name;
  });

  const tree = new Tree<string>();
  return found.flatMap(({ path: written, method, node, item }, i) => {
    node.entries();
    // A hash, since a number would change with the order of the document.
    const name = uses.get(names[i]) === 1
      ? names[i]
      : `${names[i]}_${fingerprint(`${method} ${written}`).slice(0, 4)}`;
    if (name !== names[i] && node.get("operationId").exists) {
      node.get("operationId").warn(`it is used twice, so this handler is ${name}`);
    }
    const { path, pattern } = routeFor(written, item);
    const rival = tree.add(method, pattern, written);
    if (rival) {
      node.warn(`it gets no route, because ${rival} takes the same requests`);
      return [];
    }
    for (const [, callback] of node.get("callbacks").entries()) {
      callback.warn("a callback is a request that this API sends, so it gets no route");
    }

    const body = node.get("requestBody").resolved();
    const hint = (part: Node, role: string) =>
      part.pointer.startsWith("/components/")
        ? `${part.pointer.split("/")[3]} ${role}`
        : `${name} ${role}`;
    return {
      name,
      path,
      method: method.toUpperCase(),
      description: descriptionOf(node),
      security: readSecurity(
        node.get("security").exists ? node.get("security") : root.get("security"),
        schemes,
      ),
      parameters: readParameters([item, node], pattern.names, schemas, name),
      body: body.exists
        ? {
          required: body.get("required").flag() ?? false,
          content: readRequestContent(body, schemas, hint(body, "body")),
        }
        : undefined,
      responses: declared(node.get("responses")).map(([key, given]) => {
        const [status, response] = [key.replace(/xx$/, "XX"), given.resolved()];
        if (!RESPONSE_KEY.test(status)) {
          given.fail("a response's key must be a status, a range such as 4XX, or default");
        }
        const headers = response.get("headers").entries().map(([name, header]) =>
          readHeader(name, header.resolved(), schemas)
        );
        return {
          status,
          headers,
          content: readContent(
            response,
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

function readSecurity(node: Node, schemes: Map<string, Scheme>): Requirements | undefined {
  const requirements = node.items().map((requirement) =>
    Object.fromEntries(
      requirement.entries().map(([name, scopes]) => {
        if (!schemes.has(name)) {
          scopes.warn("this scheme is not declared, so its check must find the credential itself");
          schemes.set(name, { elsewhere: true });
        }
        return [name, scopes.items().map(({ value }) => String(value))];
      }),
    )
  );
  return requirements.length > 0 ? requirements : undefined;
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
    const node = given.resolved();
    const [name, place] = [node.get("name").text(), node.get("in").text() as Place];
    if (!Object.hasOwn(STYLES, place)) node.get("in").refuse("path, query, header or cookie");
    if (place === "header" && !TOKEN.test(name)) node.get("name").refuse("the name of a header");
    if (place === "header" && /^(accept|content-type|authorization)$/i.test(name)) {
      given.warn("OpenAPI says to ignore this header as a parameter, so read it from the request");
      continue;
    }
    if (place === "path" && !inPath.includes(name)) {
      given.warn(`the path has no {${name}}, so this parameter is left out`);
      continue;
    }
    const style = node.get("style").exists ? node.get("style").text() : undefined;
    if (style && !STYLES[place].includes(style)) {
      node.get("style").refuse(STYLES[place].join(" or "));
    }
    const [media] = node.get("content").entries();
    const schema = (media?.[1] ?? node).get("schema");
    const required = place === "path" || (node.get("required").flag() ?? false);
    byKey.set(`${place} ${place === "header" ? name.toLowerCase() : name}`, {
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
    });
  }
  return [...byKey.values()];
}

function readHeader(name: string, node: Node, schemas: Schemas): Property {
  const shape = node.get("schema").exists
    ? schemas.shapeOf(node.get("schema"), `${name} header`)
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
  const content = readContent(node, schemas, hint);
  const isDecoded = (type: string) => isJsonType(type) || isFormType(type) || type.includes("*");
  const hasAnother = content.some(({ type }) => isDecoded(type));
  const opaque = new Set(
    node.get("content").entries().flatMap(([key, media]) => {
      const [type, schema] = [parseHeader(key).value, media.get("schema").resolved()];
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
function readContent(node: Node, schemas: Schemas, hint: string): Content {
  const byType = new Map<string, Shape>();
  for (const [key, media] of node.get("content").entries()) {
    const type = parseHeader(key).value;
    if (!/^[\w*.+-]+\/[\w*.+-]+$/.test(type)) media.fail("its key must be a media type");
    if (media.get("encoding").exists) media.get("encoding").warn("encoding is not enforced");
    if (!byType.has(type)) byType.set(type, schemas.shapeOf(media.get("schema"), hint));
  }
  return [...byType].map(([type, shape]) => ({ type, shape })).sort((a, b) =>
    +isJsonType(b.type) - +isJsonType(a.type)
  );
}
