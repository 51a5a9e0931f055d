/** The security that a router's document declares. */

import { show } from "../base/check.ts";
import { getOwn, isPlain } from "../base/objects.ts";
import type { SecurityRequirements } from "../router/types.ts";

/** A way to authenticate, as OpenAPI writes it. */
export type SecurityScheme =
  & { description?: string; [extension: `x-${string}`]: unknown }
  & (
    | { type: "http"; scheme: string; bearerFormat?: string }
    | { type: "apiKey"; in: "header" | "query" | "cookie"; name: string }
    | { type: "oauth2"; flows: Record<string, unknown> }
    | { type: "openIdConnect"; openIdConnectUrl: string }
    | { type: "mutualTLS" }
  );

const NEEDED_BY_TYPE: Record<string, string[]> = {
  http: ["scheme"],
  apiKey: ["in", "name"],
  oauth2: ["flows"],
  openIdConnect: ["openIdConnectUrl"],
  mutualTLS: [],
};

export function checkSchemes(schemes: Record<string, SecurityScheme>): void {
  for (const [name, scheme] of Object.entries(schemes)) {
    const fault = /^[\w.-]+$/.test(name)
      ? faultOf(scheme)
      : "its name may have only letters, digits and . _ -";
    if (fault) throw new TypeError(`Cannot describe the security scheme ${show(name)}: ${fault}`);
  }
}

function faultOf(scheme: SecurityScheme): string | undefined {
  const needed = getOwn(NEEDED_BY_TYPE, scheme?.type) as string[] | undefined;
  if (!needed) return `its type must be one of ${Object.keys(NEEDED_BY_TYPE).join(", ")}`;
  const missing = needed.find((key) => !getOwn(scheme, key));
  if (missing) return `it needs "${missing}"`;
  if (scheme.type === "apiKey" && !/^(header|query|cookie)$/.test(scheme.in)) {
    return `it must be in a header, query or cookie, not ${show(scheme.in)}`;
  }
}

/** `security`, if it names only `schemes`. */
export function checkRequirements(
  security: SecurityRequirements | undefined,
  schemes: Record<string, SecurityScheme>,
  owner: string,
): SecurityRequirements | undefined {
  if (security === undefined) return undefined;
  const action = `Cannot describe the security of ${owner}`;
  const isRequirement = (one: unknown) => isPlain(one) && Object.values(one).every(Array.isArray);
  if (!Array.isArray(security) || !security.every(isRequirement)) {
    throw new TypeError(`${action}: it must be a list such as [{ token: [] }]`);
  }
  const unknown = security.flatMap(Object.keys).find((name) => !Object.hasOwn(schemes, name));
  if (unknown !== undefined) {
    throw new TypeError(`${action}: ${show(unknown)} is not in securitySchemes`);
  }
  return security;
}
