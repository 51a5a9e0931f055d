/** Parses text/event-stream by the HTML standard. */

/** The lines up to a blank one. Only a block with `data` is an event. */
export interface Block {
  /** The last id so far, which need not be this block's. */
  id: string;
  hasId: boolean;
  event: string;
  data: string | undefined;
  /** How the stream has ended, if Aldis marked this block as its last. */
  ending: string | undefined;
  /** Whether a query's result is stale, if Aldis says so in this block. */
  isStale: boolean | undefined;
}

/** What a stream says about its timing, in milliseconds. It holds from the line on. */
export interface Timing {
  retry?: number;
  heartbeat?: number;
}

/** Makes a function that takes a stream's bytes, cut anywhere, and gives the blocks that they end. */
export function createParser(
  id: string,
  timing: Timing,
  maxSize: number,
): (bytes: Uint8Array) => Generator<Block> {
  const decoder = new TextDecoder();
  let [rest, event, hasId, endedInCr] = ["", "", false, false];
  let ending: string | undefined;
  let isStale: boolean | undefined;
  let data: string | undefined;

  function checkSize(size: number): void {
    if (size + (data?.length ?? 0) <= maxSize) return;
    throw new RangeError(`Cannot read an event: it has over ${maxSize} characters (maxEventSize)`);
  }

  return function* (bytes) {
    const text = decoder.decode(bytes, { stream: true });
    if (!text) return;
    const lines = text.slice(endedInCr && text[0] === "\n" ? 1 : 0).split(/\r\n?|\n/);
    endedInCr = text.endsWith("\r");
    lines[0] = rest + lines[0];
    rest = lines.pop()!;
    for (const line of lines) {
      checkSize(line.length);
      const [, field, value] = /^([^:]*):? ?(.*)/s.exec(line)!;
      if (!line) {
        yield { id, hasId, event: event || "message", data, ending, isStale };
        [event, data, hasId, isStale] = ["", undefined, false, undefined];
      } else if (field === "data") data = data === undefined ? value : `${data}\n${value}`;
      else if (field === "event") event = value;
      else if (field === "id" && !value.includes("\0")) [id, hasId] = [value, true];
      else if (field === "retry" && /^\d+$/.test(value)) timing.retry = Number(value);
      else if (line.startsWith(":aldis end ")) ending = line.slice(11);
      else if (/^:aldis (stale|live)$/.test(line)) isStale = line[7] === "s";
      else if (/^:aldis heartbeat \d+$/.test(line)) timing.heartbeat = Number(line.slice(17));
    }
    checkSize(rest.length);
  };
}
