/** Reads the files that people edit, however their editor saved them. */

import { messageOf } from "./check.ts";
import { encodingOf } from "./text.ts";

/** The text of a file, with line feeds for line breaks. */
export async function readText(path: string): Promise<string> {
  return toText(path, await Deno.readFile(path).catch((cause) => refuse(path, cause)));
}

export function readTextSync(path: string, maxBytes: number): string {
  let bytes: Uint8Array;
  try {
    const { isFile, size } = Deno.statSync(path);
    if (!isFile || size > maxBytes) {
      throw new RangeError(isFile ? `it is larger than ${maxBytes} bytes` : "it is not a file");
    }
    bytes = Deno.readFileSync(path);
  } catch (cause) {
    refuse(path, cause);
  }
  return toText(path, bytes);
}

function refuse(path: string, cause: unknown, reason: string = messageOf(cause)): never {
  throw new Error(
    `Cannot read ${path}: ${cause instanceof Deno.errors.NotFound ? "it does not exist" : reason}`,
    { cause },
  );
}

function toText(path: string, bytes: Uint8Array): string {
  const [label = "utf-8"] = encodingOf(bytes) ?? [];
  try {
    return new TextDecoder(label, { fatal: true }).decode(bytes).replace(/\r\n?/g, "\n");
  } catch (cause) {
    refuse(path, cause, `it is not valid ${label}. Save it as UTF-8`);
  }
}
