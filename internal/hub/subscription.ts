/** Feeds one lane from what its handler gives. A refusal ends the lane, and a failure is tried again. */

import { setAlarm } from "../base/alarm.ts";
import { messageOf, show } from "../base/check.ts";
import { pause } from "../base/deadline.ts";
import { serialize } from "../broker/serial.ts";
import type { Failure, Wish } from "../browser/hub_protocol.ts";
import { HttpError } from "../http/status.ts";
import { feeds } from "../signal/feed.ts";
import { finites } from "../signal/finite.ts";
import { type Result, results, type Watch } from "../signal/result.ts";
import type { Producer } from "../sse/connection.ts";
import { FiniteProducer } from "../sse/finite.ts";
import { encode, frame, staleHint } from "../sse/format.ts";
import type { Settings } from "../sse/opening.ts";
import { ResultProducer } from "../sse/result.ts";
import { SignalProducer } from "../sse/signal.ts";
import type { Lane } from "./lanes.ts";
import type { Offers } from "./offers.ts";
import { type Fault, ResultText, type Texts } from "./texts.ts";

export interface Visit {
  readonly offers: Offers;
  readonly context: unknown;
  readonly report: (error: Error) => void;
}

const HANDLER_TIME = 30_000;
const RETRY_TIME = 1000;
const MAX_RETRY_TIME = 15_000;

/** One for all lanes, so that they share the bytes of a burst. */
const MESSAGES: Omit<Settings<unknown>, "after"> = {
  event: undefined,
  data: (value) => serialize(value, "send the message"),
  filter: undefined,
  snapshot: undefined,
  snapshotEvent: undefined,
  closeEvent: undefined,
  takesHints: false,
  isBrowser: false,
  preamble: "",
};

export async function subscribe(lane: Lane, wish: Wish, visit: Visit): Promise<void> {
  const report = (cause: unknown) =>
    visit.report(
      new Error(`The subscription ${show(wish.name)} failed: ${messageOf(cause)}`, { cause }),
    );
  for (let failures = 0; !lane.isOver; failures++) {
    const held = new AbortController();
    lane.release = () => held.abort();
    try {
      const { source, texts } = await inTime(
        visit.offers.open(wish, visit.context, held.signal),
        held.signal,
      );
      if (lane.isOver) return;
      lane.producer = producerOf(source, lane, wish, texts, report);
      return lane.producer.start();
    } catch (error) {
      held.abort();
      if (lane.isOver) return;
      if (isRefusal(error)) return refuse(lane, error);
      if (failures === 0 && !(error instanceof HttpError)) report(error);
      lane.write(failureEvent("failed", error), true);
    }
    const waiting = new AbortController();
    lane.release = () => waiting.abort();
    const rest = Math.min(RETRY_TIME * 2 ** failures, MAX_RETRY_TIME);
    await pause(rest * (0.5 + Math.random() / 2), waiting.signal);
  }
}

function inTime<T>(opening: Promise<T>, stop: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const late = () => reject(new Error(`its handler did not end within ${HANDLER_TIME} ms`));
    const cancel = setAlarm(HANDLER_TIME, late);
    stop.addEventListener("abort", cancel);
    opening.then(resolve, reject).finally(cancel);
  });
}

export function refuse(lane: Lane, error: HttpError): void {
  lane.write(failureEvent("refused", error), true);
  lane.end();
}

/** As for `listen`, these statuses are an answer, and the others ask for patience. */
function isRefusal(error: unknown): error is HttpError {
  return error instanceof HttpError && error.status < 500 && ![408, 429].includes(error.status);
}

/** Only an `HttpError` is meant for the page to read. */
function failureEvent(event: "failed" | "refused", error: unknown): Uint8Array[] {
  const { status, message } = error instanceof HttpError ? error : new HttpError(500);
  return encode(frame("", event, JSON.stringify({ status, message } satisfies Failure)));
}

function producerOf(
  source: object,
  lane: Lane,
  wish: Wish,
  texts: Texts,
  report: (error: unknown) => void,
): Producer {
  const [result, feed, run] = [results.get(source), feeds.get(source), finites.get(source)];
  const { after } = wish;
  if (result) {
    const opening = { after, preamble: "", takesHints: true };
    return new ResultProducer(watchTexts(result, texts, report), lane, opening, changesFor(wish));
  }
  if (!feed && !run) {
    throw new TypeError(
      `its handler must give a signal, a presence, a run or query.of(key), but gave ${
        show(source)
      }`,
    );
  }
  if (wish.isMarkup) throw new HttpError(400, `${show(wish.name)} is no query's result`);
  if (feed) return new SignalProducer(feed, lane, { ...MESSAGES, after });
  // A run has no id before its first token.
  return new FiniteProducer(run!, lane, { ...MESSAGES, after, preamble: `${staleHint(false)}\n` });
}

/** A version's text is made as it comes, before the application can change what it loaded. */
function watchTexts(
  { watch }: Result<unknown>,
  texts: Texts,
  report: (error: unknown) => void,
): Watch<ResultText | Fault> {
  let wasFault = false;
  return (after, watcher) =>
    watch(after, (version, isStale) => {
      const made = version && texts.of(version);
      const fault = made instanceof ResultText ? undefined : made;
      if (fault && !fault.isReported && !wasFault) report(fault.error);
      if (fault) fault.isReported = true;
      wasFault = fault !== undefined;
      watcher(made, isStale || wasFault);
    });
}

function changesFor({ after, hasText }: Wish): (next: ResultText | Fault) => Uint8Array[] {
  let shown: ResultText | undefined;
  return (next) => {
    if (!(next instanceof ResultText)) return failureEvent("failed", next.error);
    const before = shown;
    shown = next;
    if (before) return before.print === next.print ? [] : next.from(before);
    // Even a page that has the text gets an event, which says that this is the result as of now.
    return next.from(hasText && next.isAt(after) ? next : undefined);
  };
}
