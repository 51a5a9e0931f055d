/** Reads a request's path. The runtime passes it on raw, behind a Host that it has not checked. */

import { show } from "./_check.ts";
import { HttpError } from "./_status.ts";

const HOST = /^([\w.~-]+|\[[\da-f:.]+\])(:\d*)?$/i;
/** What only the URL parser reads correctly: dot segments, escapes and backslashes. */
const IRREGULAR = /[%\\]|\/\./;

let knownHost = "";

/** Whether the Host header could make the request's URL say something else, or fail to parse. */
export function hasBadHost(request: Request): boolean {
  const host = request.headers.get("host");
  if (host === null || host === knownHost && host !== "") return false;
  // An empty Host gives a URL without one on older runtimes.
  if (host === "") return request.url.includes(":///");
  if (!HOST.test(host) || !URL.canParse(`http://${host}`)) return true;
  knownHost = host;
  return false;
}

/** The decoded segments of a URL's path, without empty and dot segments. */
export function pathSegments(url: string): string[] {
  let end = url.indexOf("?");
  if (end === -1) end = url.length;
  const hash = url.indexOf("#");
  if (hash !== -1 && hash < end) end = hash;

  const irregular = url.search(IRREGULAR);
  if (irregular !== -1 && irregular < end) return parsedSegments(url);

  const segments: string[] = [];
  let slash = url.indexOf("/", url.indexOf(":") + 3);
  while (slash !== -1 && slash < end) {
    const next = url.indexOf("/", slash + 1);
    const stop = next === -1 || next > end ? end : next;
    if (stop > slash + 1) segments.push(url.slice(slash + 1, stop));
    slash = next;
  }
  return segments;
}

function parsedSegments(url: string): string[] {
  if (!URL.canParse(url)) throw new HttpError(400, "Cannot read the request's URL");
  return new URL(url).pathname.split("/").filter((segment) => segment !== "").map(decodeSegment);
}

function decodeSegment(segment: string): string {
  return segment.replace(/(?:%[\da-f]{2})+|%.{0,2}/gi, (escape) => {
    try {
      return decodeURIComponent(escape);
    } catch {
      throw new HttpError(
        400,
        `Cannot read the path: ${show(escape)} in ${show(segment)} is not a valid escape`,
      );
    }
  });
}
