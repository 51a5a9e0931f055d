/** Finds an operation's credentials, and runs the application's checks on them. */

import type { Awaitable } from "../../base/awaitable.ts";
import { methodOf } from "../../base/objects.ts";
import { HttpError } from "../../http/status.ts";
import { queryFields } from "../../request/fields.ts";
import { cookiesOf } from "./parameters.ts";

/** Where a scheme's credential is: in `Authorization` after a word, or under a name. */
export type Scheme = { readonly authorization: string } | {
  readonly in: "header" | "query" | "cookie";
  readonly name: string;
} | {
  /** It is in no part of the request that Aldis knows, as with mutual TLS. */
  readonly elsewhere: true;
};

/** The credential of HTTP Basic. */
export interface Login {
  /** What stands before the first colon. */
  username: string;
  /** What stands after it. */
  password: string;
}

/** Says who a credential belongs to. `false`, `null` or nothing refuses it. */
export type Check<Credential, User, Context> = (
  credential: Credential,
  details: { scopes: readonly string[]; request: Request; context: Context },
) => Awaitable<User | false | null | undefined>;

/** Alternatives, each of which names the schemes that it needs, with their scopes. */
export type Requirements = readonly Readonly<Record<string, readonly string[]>>[];

function credentialOf(scheme: Scheme, request: Request): string | Login | undefined {
  if ("elsewhere" in scheme) return "";
  if ("in" in scheme) {
    if (scheme.in === "header") return request.headers.get(scheme.name) || undefined;
    const fields = scheme.in === "query" ? queryFields(request.url, {}) : cookiesOf(request);
    return fields.find(([name]) => name === scheme.name)?.[1] as string || undefined;
  }
  const [, word, rest] = /^(\S+) +(.+)$/.exec(request.headers.get("authorization") ?? "") ?? [];
  if (word?.toLowerCase() !== scheme.authorization.toLowerCase()) return undefined;
  if (word.toLowerCase() !== "basic") return rest;
  try {
    const [username, password] = new TextDecoder("utf-8", { fatal: true }).decode(
      Uint8Array.fromBase64(rest),
    ).split(/:(.*)/s);
    return password === undefined ? undefined : { username, password };
  } catch {
    return undefined;
  }
}

/** What each check of the first alternative that passes gave, by scheme. */
export async function authenticate(
  requirements: Requirements,
  schemes: Readonly<Record<string, Scheme>>,
  checks: Record<string, unknown>,
  request: Request,
  context: unknown,
): Promise<Record<string, unknown>> {
  const checkOf = (name: string) =>
    methodOf(checks, name) as Check<unknown, unknown, unknown> | undefined;
  // The alternative that needs nothing goes last, so that a credential that is there is heeded.
  for (
    const requirement of requirements.toSorted((a, b) =>
      +!Object.keys(a).length - +!Object.keys(b).length
    )
  ) {
    const found: [string, unknown][] = [];
    for (const [name, scopes] of Object.entries(requirement)) {
      const credential = credentialOf(schemes[name], request);
      const user = credential !== undefined &&
        await checkOf(name)?.(credential, { scopes, request, context });
      if ((user ?? false) === false) break;
      found.push([name, user]);
    }
    if (found.length === Object.keys(requirement).length) return Object.fromEntries(found);
  }
  const names = [...new Set(requirements.flatMap(Object.keys))];
  const words = names.flatMap((name) =>
    "authorization" in schemes[name] ? [schemes[name].authorization] : []
  );
  const headers = [...new Set(words)].map((word) => ["www-authenticate", `${word} realm="api"`]);
  const message = names.some(checkOf)
    ? "The credentials are missing or wrong"
    : `The server has no check for ${names.join(" or ")}`;
  throw new HttpError(401, message, { headers });
}
