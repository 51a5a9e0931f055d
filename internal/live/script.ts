/** Serves the browser script of live views, with idiomorph from its package. */

import { messageOf } from "../base/check.ts";
import { fingerprint } from "../base/fingerprint.ts";
import { LIVE_SCRIPT } from "../browser/generated/live.ts";
import { MORPHER_VERSION, morpherFile } from "../browser/idiomorph.ts";

export const SCRIPT_VERSION: string = fingerprint(MORPHER_VERSION + LIVE_SCRIPT);

let script: string | undefined;

/** Makes the script's handler. It reads what it needs now, so that start-up fails rather than a page. */
export function scriptHandler(action: string): (request: Request) => Response {
  try {
    script ??= `(() => {\n${Deno.readTextFileSync(morpherFile())};\n${LIVE_SCRIPT}\n})();\n`;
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
