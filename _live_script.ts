/** The browser script of live views, put together from checked functions, with no build step. */

import { listenForEvents } from "./_browser_events.ts";
import { startLive } from "./_browser_live.ts";
import { createMorph } from "./_browser_morph.ts";
import { applyPatch, toMarkup } from "./_browser_patch.ts";
import { fingerprint } from "./_fingerprint.ts";
import { MORPHER_VERSION, morpherFile } from "./_idiomorph.ts";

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
