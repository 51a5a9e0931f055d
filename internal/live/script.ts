/** Serves a browser script that patches pages, with idiomorph from its package. */

import { attributes, type Html, raw } from "../../html.ts";
import { messageOf } from "../base/check.ts";
import { fingerprint } from "../base/fingerprint.ts";
import { MORPHER_VERSION, morpherFile } from "../browser/idiomorph.ts";

/** A path as `tag` takes it: with a slash before each segment, and no other. */
export function mountPath(path: string): string {
  return `/${path.split("/").filter(Boolean).join("/")}`;
}

export class PatchingScript {
  readonly #action: string;
  readonly #code: string;
  readonly #version: string;
  #text: string | undefined;

  /** `action` completes "Cannot …" in an error. */
  constructor(action: string, code: string) {
    this.#action = action;
    this.#code = code;
    this.#version = fingerprint(MORPHER_VERSION + code);
  }

  /** Reads what it needs. Call it early, so that the program fails rather than a page in silence. */
  load(): string {
    try {
      return this.#text ??= `(() => {\n${
        Deno.readTextFileSync(morpherFile())
      };\n${this.#code}\n})();\n`;
    } catch (cause) {
      throw new Error(
        `Cannot ${this.#action}: their script needs a file of the npm package idiomorph. Let the program ` +
          `read it, and bundle with --external 'npm:*'. ${messageOf(cause)}`,
        { cause },
      );
    }
  }

  /** The tag that loads it from the router at `path`. */
  tag(path: string, nonce: string | undefined): Html {
    const src = `${path === "/" ? "" : path}/client.js?v=${this.#version}`;
    return raw(`<script ${attributes({ defer: true, src, nonce })}></script>`);
  }

  readonly respond = (request: Request): Response => {
    // During a deploy, an older instance may be asked for a newer script, which must not be kept.
    const isCurrent = request.url.endsWith(`?v=${this.#version}`);
    return new Response(this.load(), {
      headers: {
        "content-type": "text/javascript; charset=utf-8",
        "cache-control": isCurrent ? "public, max-age=31536000, immutable" : "no-cache",
      },
    });
  };
}
