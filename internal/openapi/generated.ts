/** Describes the routes of generated code, which check their own input, by their operations. */

import type { JsonSchema, Schema } from "../../decode.ts";
import { getOwn, setOwn } from "../base/objects.ts";
import { definitionOf, type Definitions } from "../decode/core.ts";
import type { Route } from "../router/table.ts";
import type { SecurityRequirements } from "../router/types.ts";
import { ORIGIN } from "./document_keys.ts";
import type { Body, Operation, Scheme } from "./runtime/mod.ts";
import type { SecurityScheme } from "./security_schemes.ts";

interface Origin {
  readonly operation: Operation;
  readonly schemes: Readonly<Record<string, Scheme>>;
}

/** What a route was made from, if generated code made it. */
export function originOf({ contract }: Route): Origin | undefined {
  return (contract as { [ORIGIN]?: Origin })[ORIGIN];
}

/** `pathNames` gives the name that the document shows for each parameter of the path. */
export function describeInput(
  { parameters = {}, body }: Operation,
  pathNames: ReadonlyMap<string, string>,
  definitions: Definitions,
): { parameters: JsonSchema[]; requestBody?: JsonSchema } {
  const describe = (decoder: Schema) => definitionOf(decoder).describe(definitions);
  return {
    parameters: Object.entries(parameters).flatMap(([place, all]) =>
      Object.entries(all).map(([name, { decoder, required, holds, style, explode }]) => ({
        name: place === "path" ? pathNames.get(name) : name,
        in: place,
        required,
        ...holds === "json"
          ? { content: { "application/json": { schema: describe(decoder) } } }
          : { schema: describe(decoder), style, explode },
      }))
    ),
    requestBody: body && describeBody(body, describe),
  };
}

function describeBody(
  { required, content }: Body,
  describe: (decoder: Schema) => JsonSchema,
): JsonSchema {
  const types = Object.entries(content).map(([type, decoder]) => [
    type,
    decoder ? { schema: describe(decoder) } : {},
  ]);
  return { required, content: Object.fromEntries(types) };
}

/** Generated code knows only where a credential is, so OAuth shows as a bearer token. */
function describeScheme(scheme: Scheme): SecurityScheme {
  if ("authorization" in scheme) {
    return { type: "http", scheme: scheme.authorization.toLowerCase() };
  }
  if ("in" in scheme) return { type: "apiKey", ...scheme };
  return { type: "mutualTLS", description: "Or another credential that the server finds itself" };
}

/** An operation's security. Its schemes join `found`, except those that the caller has `declared`. */
export function describeSecurity(
  { operation, schemes }: Origin,
  declared: Readonly<Record<string, SecurityScheme>>,
  found: Record<string, SecurityScheme>,
): SecurityRequirements | undefined {
  function nameOf(own: string): string {
    if (Object.hasOwn(declared, own)) return own;
    const scheme = describeScheme(schemes[own]);
    // Two generated routers may mean different things by one name.
    const isTaken = (name: string) =>
      Object.hasOwn(declared, name) ||
      JSON.stringify(getOwn(found, name) ?? scheme) !== JSON.stringify(scheme);
    let name = own;
    for (let n = 2; isTaken(name); n++) name = `${own}${n}`;
    setOwn(found, name, scheme);
    return name;
  }
  return operation.security?.map((requirement) =>
    Object.fromEntries(Object.entries(requirement).map(([name, scopes]) => [nameOf(name), scopes]))
  );
}
