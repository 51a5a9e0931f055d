/** Reads a request's path. The runtime passes it on raw, behind a Host that it has not checked. */

import { show } from "../base/check.ts";
import { HttpError } from "../http/status.ts";

const HOST = /^([\w.~-]+|\[[\da-f:.]+\])(:\d*)?$/i;
const [SLASH, DOT, PERCENT, BACKSLASH, QUESTION_MARK, HASH] = [..."/.%\\?#"].map((sign) =>
  sign.charCodeAt(0)
);
const ENDS_HOST = Uint8Array.from(
  { length: 128 },
  (_, code) => +[SLASH, BACKSLASH, QUESTION_MARK, HASH].includes(code),
);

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

const mix = (hash: number, code: number) => (hash * 31 + code) & 0xffffff;

export function hashOf(segment: string): number {
  let hash = 0;
  for (let i = 0; i < segment.length; i++) hash = mix(hash, segment.charCodeAt(i));
  return hash;
}

/**
 * The decoded segments of a path, without empty and dot segments. Each is a place in `text` and a
 * hash, so that matching a static segment makes no string.
 */
export class Path {
  text = "";
  length = 0;
  readonly starts: number[] = [];
  readonly ends: number[] = [];
  readonly hashes: number[] = [];

  /** Replaces what it holds by the path of `url`. */
  read(url: string): this {
    this.text = url;
    this.length = 0;
    // For http and https, a host's first character puts 8 past the slashes. Sockets add `+unix` or `+vsock`.
    let at = url.charCodeAt(5) === SLASH || url.charCodeAt(6) === SLASH ? 8 : url.indexOf("/") + 2;
    while (at < url.length && !ENDS_HOST[url.charCodeAt(at)]) at++;
    let start = at;
    let hash = 0;
    for (; at < url.length; at++) {
      const code = url.charCodeAt(at);
      if (code === SLASH) {
        this.#add(start, at, hash);
        start = at + 1;
        hash = 0;
      } else if (code > BACKSLASH) hash = mix(hash, code);
      else if (code === QUESTION_MARK || code === HASH) break;
      else if (code === PERCENT || code === BACKSLASH || (code === DOT && at === start)) {
        return this.#parse(url);
      } else hash = mix(hash, code);
    }
    this.#add(start, at, hash);
    return this;
  }

  segment(index: number): string {
    return this.text.slice(this.starts[index], this.ends[index]);
  }

  is(index: number, text: string): boolean {
    const start = this.starts[index];
    if (this.ends[index] - start !== text.length) return false;
    for (let i = 0; i < text.length; i++) {
      if (this.text.charCodeAt(start + i) !== text.charCodeAt(i)) return false;
    }
    return true;
  }

  #add(start: number, end: number, hash: number): void {
    if (start === end) return;
    this.starts[this.length] = start;
    this.ends[this.length] = end;
    this.hashes[this.length++] = hash;
  }

  /** Only the URL parser reads dot segments, escapes and backslashes correctly. */
  #parse(url: string): this {
    const segments = parsedSegments(url);
    this.text = segments.join("");
    this.length = 0;
    let start = 0;
    for (const segment of segments) this.#add(start, start += segment.length, hashOf(segment));
    return this;
  }
}

function parsedSegments(url: string): string[] {
  // Other schemes have other rules, as for a backslash, and a socket's address is no host.
  url = url.replace(/^https?\+\w+:\/\/[^/\\?#]*/, "http://socket");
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
