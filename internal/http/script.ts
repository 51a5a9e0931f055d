/** Serves a script whose address says nothing of its version, so it is cached for a while only. */

import { fingerprint } from "../base/fingerprint.ts";

export function scriptResponse(request: Request, text: string): Response {
  const etag = `"${fingerprint(text)}"`;
  const isKnown = request.headers.get("if-none-match")?.includes(etag);
  return new Response(isKnown ? null : text, {
    status: isKnown ? 304 : 200,
    headers: {
      "content-type": "text/javascript; charset=utf-8",
      "cache-control": "public, max-age=600, stale-while-revalidate=86400",
      etag,
    },
  });
}
