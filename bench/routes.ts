/** A table of routes shaped like a real API, or the one in the file that `ROUTES` names. */

export type Route = [method: string, path: string];

const SCOPES = [
  "/repos/{owner}/{repo}",
  "/orgs/{org}",
  "/users/{name}",
  "/teams/{team}",
  "/account",
  "/projects/{project}",
];
const THINGS =
  "issues pulls hooks keys labels runs secrets members events alerts releases comments packages rules tags invites tokens builds pages audits"
    .split(" ");
const ENDINGS: Route[] = [
  ["GET", ""],
  ["POST", ""],
  ["GET", "/search"],
  ["GET", "/{id}"],
  ["PATCH", "/{id}"],
  ["DELETE", "/{id}"],
  ["GET", "/{id}/history"],
  ["PUT", "/{id}/lock"],
  ["GET", "/{id}/notes/{note}"],
  ["DELETE", "/{id}/notes/{note}"],
];

export function loadRoutes(): Route[] {
  const file = Deno.env.get("ROUTES");
  if (!file) {
    return SCOPES.flatMap((scope) =>
      THINGS.flatMap((thing) =>
        ENDINGS.map(([method, end]): Route => [method, `${scope}/${thing}${end}`])
      )
    );
  }
  // Not every peer has parameters beside text, or two names for one place.
  return Deno.readTextFileSync(file).trim().split(/\r?\n/).map((line) => line.split("\t") as Route)
    .filter(([, path]) => !/[^/]\{|\}[^/]/.test(path))
    .map((
      [method, path],
    ) => [method, path.split("/").map((part, i) => part[0] === "{" ? `{p${i}}` : part).join("/")]);
}

export const urlOf = (path: string) => `http://localhost${path.replace(/\{(\w+)\}/g, "v-$1")}`;

/** Each handler answers with its route's number and last parameter. */
export const lastParameter = (path: string) => /\{(\w+)\}[^{]*$/.exec(path)?.[1] ?? "";

export function answerTo([, path]: Route, index: number): string {
  return lastParameter(path) ? `${index} v-${lastParameter(path)}` : `${index} undefined`;
}
