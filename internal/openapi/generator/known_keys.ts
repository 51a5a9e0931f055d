/** The keys of OpenAPI's objects. Any other that is no extension is reported. */

import { show } from "../../base/check.ts";
import { isPlain } from "../../base/objects.ts";
import { METHODS } from "../document_keys.ts";
import type { Node } from "./node.ts";

const VALUE = "description required deprecated allowEmptyValue style explode allowReserved " +
  "schema content example examples";
const MEDIA = "schema example examples encoding";

const KEYS = {
  document: "openapi info jsonSchemaDialect servers paths webhooks components security tags " +
    "externalDocs $schema",
  components: "schemas responses parameters examples requestBodies headers securitySchemes links " +
    "callbacks pathItems",
  path: `summary description servers parameters ${METHODS.join(" ")}`,
  operation: "tags summary description externalDocs operationId parameters requestBody responses " +
    "callbacks deprecated security servers",
  parameter: `name in ${VALUE}`,
  header: VALUE,
  "request body": "description content required",
  "request's media type": MEDIA,
  "media type": MEDIA,
  response: "description headers content links",
  "security scheme": "type description name in scheme bearerFormat flows openIdConnectUrl",
  discriminator: "propertyName mapping",
  info: "title summary description termsOfService contact license version",
  contact: "name url email",
  license: "name identifier url",
  server: "url description variables",
  tag: "name description externalDocs",
  externalDocs: "description url",
  flows: "implicit password clientCredentials authorizationCode",
};
export type Kind = keyof typeof KEYS;

/** The objects that only describe, by their key. Nothing else reads them, so they are checked here. */
const DESCRIBING = new Map<string, Kind>([
  ["servers", "server"],
  ["tags", "tag"],
  ...(["info", "contact", "license", "externalDocs", "flows"] as const).map((key) =>
    [key, key] as const
  ),
]);

/** The keys whose loss would leave an operation open, unchecked or absent. */
const VITAL: Partial<Record<Kind, string[]>> = {
  document: ["security", "paths"],
  path: [...METHODS, "security", "requestBody"],
  operation: ["security", "requestBody"],
  "request body": ["content"],
  "request's media type": ["schema"],
};

/** `node`, after its keys have been checked. */
export function checked(node: Node, kind: Kind): Node {
  const known = KEYS[kind].split(" ");
  for (const [key, part] of node.entries()) {
    if (key.startsWith("x-")) continue;
    if (key === "$ref") part.reportNot("text, which YAML needs in quotes if it starts with #");
    else if (!known.includes(key)) reportUnknown(part, key, kind, known);
    else if (DESCRIBING.has(key) && !part.isReference) {
      for (const one of Array.isArray(part.value) ? part.items() : [part]) {
        if (isPlain(one.value) && !one.isReference) checked(one, DESCRIBING.get(key)!);
      }
    }
  }
  return node;
}

/** What a Reference Object leads to. OpenAPI gives the keys beside such a `$ref` no meaning. */
export function referred(node: Node, kind: Kind): Node {
  for (const key of node.isReference ? node.keys() : []) {
    if (/^(\$ref|summary|description|x-.*)$/.test(key)) continue;
    node.get(key).warn(`OpenAPI says to ignore ${key} beside $ref`, "beside $ref");
  }
  return checked(node.resolved(), kind);
}

function reportUnknown(part: Node, key: string, kind: Kind, known: string[]): void {
  const meant = known.find((name) => isNear(key, name));
  const reason = `${show(key)} is no key of the ${kind}${meant ? ` (is it ${meant}?)` : ""}`;
  if (couldHide(key, part.value, kind)) {
    part.report(
      `${reason}, and could hide security, a body or an operation. Correct it, or start it with x-`,
    );
  } else part.warn(`${reason}, so it has no effect`, `unknown key of ${kind}`);
}

/** It could if it is spelt nearly like a vital key, or holds objects as those do. */
function couldHide(key: string, value: unknown, kind: Kind): boolean {
  // Only this key is vital here: other objects among the components are targets of references.
  if (kind === "components") return isNear(key, "security");
  const vital = VITAL[kind];
  if (!vital) return false;
  if ([...vital, "$ref"].some((name) => isNear(key, name))) return true;
  if (Array.isArray(value)) return value.some(isPlain);
  if (!isPlain(value)) return false;
  // At the top, documents also keep the targets of their references and aliases.
  return kind !== "document" ||
    [key, ...Object.keys(value)].some((name) => name.startsWith("/") || METHODS.includes(name));
}

/** Whether a slip or two of the hand could make `written` of `name`. */
function isNear(written: string, name: string): boolean {
  const within = (a: string, b: string, slips: number): boolean => {
    if (Math.abs(a.length - b.length) > slips) return false;
    if (a === "" || b === "") return true;
    if (a[0] === b[0]) return within(a.slice(1), b.slice(1), slips);
    return slips > 0 &&
      [[1, 0], [0, 1], [1, 1]].some(([i, j]) => within(a.slice(i), b.slice(j), slips - 1));
  };
  return within(written.toLowerCase().trim(), name.toLowerCase(), name.length > 5 ? 2 : 1);
}
