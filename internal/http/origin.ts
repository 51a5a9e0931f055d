/** Where a browser's request comes from, and whether that place is trusted. */

import { show } from "../base/check.ts";

/** One origin such as `https://app.example`, several, or a test. */
export type Origins = string | readonly string[] | ((origin: string) => boolean);

export function originTest(origins: Origins, action: string): (origin: string) => boolean {
  // Only true counts: the promise of an async test is truthy whatever it resolves to.
  if (typeof origins === "function") return (origin) => origins(origin) === true;
  const known = new Set(
    [origins].flat().map((written) => {
      const url = URL.parse(written);
      if (url?.host && !url.host.includes("*") && url.pathname.length <= 1 && !url.search) {
        return `${url.protocol}//${url.host}`;
      }
      throw new TypeError(
        `Cannot ${action}: ${show(written)} is not an origin such as https://app.example`,
      );
    }),
  );
  return (origin) => known.has(origin);
}

/** Whether a page of another origin made the browser send this. Other clients carry no cookies. */
export function isForeign(request: Request, isTrusted: (origin: string) => boolean): boolean {
  const { headers } = request;
  const site = headers.get("sec-fetch-site");
  const origin = headers.get("origin");
  if (site === "same-origin" || site === "none" || (origin !== null && isTrusted(origin))) {
    return false;
  }
  if (site !== null) return true;
  if (origin === null) return false;

  // A proxy may have changed the scheme and the host, and a page cannot set what it adds.
  const claimed = URL.parse(origin);
  const hosts = [
    headers.get("host") ?? URL.parse(request.url)?.host,
    headers.get("x-forwarded-host")?.split(",")[0].trim(),
    /\bhost="?([^";,]+)/i.exec(headers.get("forwarded") ?? "")?.[1],
  ];
  return !claimed ||
    !hosts.some((host) => host && URL.parse(`${claimed.protocol}//${host}`)?.host === claimed.host);
}
