/** Reads the files that people edit, however their editor saved them. */

import { messageOf } from "./_check.ts";
import { encodingOf } from "./_request_bytes.ts";

/** The text of a file, with line feeds for line breaks. */
export async function readText(path: string, maxBytes = Infinity): Promise<string> {
  const refuse = (reason: string, cause?: unknown) =>
    new Error(`Cannot read ${path}: ${reason}`, { cause });
  let bytes: Uint8Array;
  try {
    if ((await Deno.stat(path)).size > maxBytes) {
      throw new RangeError(`it is larger than ${maxBytes} bytes`);
    }
    bytes = await Deno.readFile(path);
  } catch (cause) {
    throw refuse(
      cause instanceof Deno.errors.NotFound ? "it does not exist" : messageOf(cause),
      cause,
    );
  }
  const [label = "utf-8"] = encodingOf(bytes) ?? [];
  try {
    return new TextDecoder(label, { fatal: true }).decode(bytes).replace(/\r\n?/g, "\n");
  } catch (cause) {
    throw refuse(`it is not valid ${label}. Save it as UTF-8`, cause);
  }
}
