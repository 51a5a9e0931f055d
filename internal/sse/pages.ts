/** Shares the encoded pages of replays. After a restart, many clients ask for the same ones. */

import { MIB } from "../base/text.ts";
import type { Message } from "../signal/types.ts";
import { BurstEncoder, type Format } from "./format.ts";

/** `data` may read state that changes, so what it gave is used again for a moment only. */
const SHARED_TIME = 1000;
const SHARED_BYTES = 16 * MIB;

let shared: WeakRef<BurstEncoder> | undefined;
let sharedSince = 0;

/** Pages of feeds with one `feedKey` that begin and end alike hold the same messages. */
export function encodePage<T>(
  feedKey: string,
  messages: readonly Message<T>[],
  format: Format<T>,
): Uint8Array[] {
  let encoder = shared?.deref();
  if (!encoder || encoder.bytes > SHARED_BYTES || performance.now() - sharedSince > SHARED_TIME) {
    shared = new WeakRef(encoder = new BurstEncoder());
    sharedSince = performance.now();
  }
  return encoder.encode(messages, format, `${messages[0].id} ${messages.at(-1)!.id} ${feedKey}`);
}
