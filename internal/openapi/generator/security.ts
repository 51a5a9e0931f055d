/** Reads a document's security schemes, and which of them an operation requires. */

import type { Requirements, Scheme } from "../runtime/mod.ts";
import { referred } from "./known_keys.ts";
import type { Node } from "./node.ts";

/** What a header's name, or the first word of `Authorization`, may be. */
export const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;

export function readSchemes(components: Node): Map<string, Scheme> {
  return new Map(
    components.get("securitySchemes").entries().map(([name, node]) => [
      name,
      node.attempt(() => readScheme(referred(node, "security scheme")))[0] ?? { elsewhere: true },
    ]),
  );
}

function readScheme(node: Node): Scheme {
  const token = (part: Node) =>
    TOKEN.test(part.text()) ? part.text() : part.refuse("a word that a header can hold");
  const type = node.get("type").text();
  if (type === "http") {
    return {
      authorization: token(node.get("scheme")).replace(/^./, (first) => first.toUpperCase()),
    };
  }
  if (type === "oauth2" || type === "openIdConnect") return { authorization: "Bearer" };
  if (type === "mutualTLS") return { elsewhere: true };
  if (type !== "apiKey") {
    node.get("type").refuse("apiKey, http, oauth2, openIdConnect or mutualTLS");
  }
  const place = node.get("in").text();
  if (place !== "header" && place !== "query" && place !== "cookie") {
    return node.get("in").refuse("header, query or cookie");
  }
  return {
    in: place,
    name: place === "header" ? token(node.get("name")) : node.get("name").text(),
  };
}

/** It adds to `schemes` those that are required but not declared. */
export function readSecurity(node: Node, schemes: Map<string, Scheme>): Requirements | undefined {
  // YAML makes null of a key with nothing below it, which is easily a slip.
  const given = (part: Node) => {
    if (part.value === null) part.warn("it is empty, so no credentials are needed");
    return part;
  };
  const requirements = given(node).items().map((one) =>
    Object.fromEntries(
      given(one).entries().map(([name, scopes]) => {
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
