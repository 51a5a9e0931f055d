/** The browser script of live views, put together from checked functions, with no build step. */

import { fingerprint } from "../base/fingerprint.ts";
import { listenForEvents } from "../browser/events.ts";
import { MORPHER_VERSION, morpherFile } from "../browser/idiomorph.ts";
import { startLive } from "../browser/live.ts";
import { createMorph } from "../browser/morph.ts";
import { applyPatch, toMarkup } from "../browser/patch.ts";

// A function's text is its JavaScript, with the types removed.
const START = `(${startLive})(globalThis, {
  morpher: Idiomorph,
  applyPatch: ${applyPatch},
  toMarkup: ${toMarkup},
  createMorph: ${createMorph},
  listenForEvents: ${listenForEvents},
});`;

export const SCRIPT_VERSION: string = fingerprint(MORPHER_VERSION + START);

let script: string | undefined;

export async function scriptResponse(request: Request): Promise<Response> {
  script ??= `(() => {\n${await Deno.readTextFile(morpherFile())}\n${START}\n})();\n`;
  // During a deploy, an older instance may be asked for a newer script, which must not be kept.
  const isCurrent = new URL(request.url).searchParams.get("v") === SCRIPT_VERSION;
  return new Response(script, {
    headers: {
      "content-type": "text/javascript; charset=utf-8",
      "cache-control": isCurrent ? "public, max-age=31536000, immutable" : "no-cache",
    },
  });
}
