/** How an event stream opens: the cursor that the client came with, a preamble and a snapshot. */

import { isThenable } from "../base/awaitable.ts";
import type { Outlet } from "./connection.ts";
import { encode, type Format, frame, toText } from "./format.ts";

export interface Settings<T> extends Format<T> {
  /** The cursor that the client came with. */
  readonly after: string | undefined;
  /** Whether the client asked for an event stream by name, and so is a program that parses it. */
  readonly takesHints: boolean;
  readonly isBrowser: boolean;
  readonly closeEvent: string | false | undefined;
  /** Text to open the stream with. */
  readonly preamble: string;
  readonly snapshot: ((cursor: string) => unknown) | undefined;
  readonly snapshotEvent: string | undefined;
}

/** Writes the snapshot and calls `then`, at once if it can. If it fails, the client tries again. */
export function writeSnapshot<T>(
  outlet: Outlet,
  { snapshot, snapshotEvent }: Settings<T>,
  cursor: string,
  then: () => void,
): void {
  const write = (data: unknown) => {
    outlet.write(encode(frame(cursor, snapshotEvent, toText(data))), true);
    then();
  };
  const fail = (error: unknown) => {
    console.error("Cannot take the snapshot of an event stream, so it is closed:", error);
    outlet.end();
  };
  try {
    const data = snapshot!(cursor);
    if (isThenable(data)) Promise.resolve(data).then(write).catch(fail);
    else write(data);
  } catch (error) {
    fail(error);
  }
}
