/** The browser script of live views, put together from checked functions, with no build step. */

import { messageOf } from "../base/check.ts";
import { fingerprint } from "../base/fingerprint.ts";
import { trackAttributes } from "../browser/attributes.ts";
import { listenForEvents } from "../browser/events.ts";
import { trackFields } from "../browser/fields.ts";
import { followHistory } from "../browser/history.ts";
import { involveHtmx, streamOf } from "../browser/htmx.ts";
import { MORPHER_VERSION, morpherFile } from "../browser/idiomorph.ts";
import { createLedger } from "../browser/ledger.ts";
import { type Parts, startLive } from "../browser/live.ts";
import { createMorph } from "../browser/morph.ts";
import { pairElements } from "../browser/pairing.ts";
import { applyPatch, toMarkup } from "../browser/patch.ts";
import { showPending } from "../browser/pending.ts";
import { keepSocket } from "../browser/socket.ts";
import { prelude, sourceOf } from "../browser/source.ts";
import { openView } from "../browser/view.ts";

const PARTS: Record<keyof Parts, unknown> = {
  morpher: "aldisMorpher",
  applyPatch,
  createLedger,
  createMorph,
  followHistory,
  involveHtmx,
  keepSocket,
  listenForEvents,
  openView,
  pairElements,
  showPending,
  streamOf,
  toMarkup,
  trackAttributes,
  trackFields,
};
const START = `${prelude()}(${startLive})(globalThis, ${sourceOf(PARTS)});`;

export const SCRIPT_VERSION: string = fingerprint(MORPHER_VERSION + START);

let script: string | undefined;

/** Makes the script's handler. It reads what it needs now, so that start-up fails rather than a page. */
export function scriptHandler(action: string): (request: Request) => Response {
  try {
    script ??= `(() => {\nconst aldisMorpher = ${readMorpher()};\n${START}\n})();\n`;
  } catch (cause) {
    throw new Error(
      `Cannot ${action}: their script needs a file of the npm package idiomorph. Let the program read ` +
        `it, and bundle with --external 'npm:*'. ${messageOf(cause)}`,
      { cause },
    );
  }
  return (request) => {
    // During a deploy, an older instance may be asked for a newer script, which must not be kept.
    const isCurrent = request.url.endsWith(`?v=${SCRIPT_VERSION}`);
    return new Response(script, {
      headers: {
        "content-type": "text/javascript; charset=utf-8",
        "cache-control": isCurrent ? "public, max-age=31536000, immutable" : "no-cache",
      },
    });
  };
}

function readMorpher(): string {
  return `(() => {\n${Deno.readTextFileSync(morpherFile())}\nreturn Idiomorph;\n})()`;
}
