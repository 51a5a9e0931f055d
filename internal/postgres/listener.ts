/** One listening connection for all the brokers of a client, whatever their schemas. */

import { untilAborted } from "../base/deadline.ts";
import { type Ear, SILENT } from "../broker/watchers.ts";
import { type Driver, ignore } from "./driver.ts";
import { CHANNEL } from "./fragments.ts";

interface Listener {
  readonly ears: Set<Ear>;
  /** Aborts when the connection has ended, or should. */
  readonly ending: AbortController;
  isConnected?: boolean;
}

const listeners = new WeakMap<Driver, Listener>();

/** Listens until `stop` aborts or the connection ends. One broker that finds it silent ends it. */
export async function listen(driver: Driver, ear: Ear, stop: AbortSignal): Promise<void> {
  if (listeners.get(driver)?.ending.signal.aborted !== false) listeners.set(driver, open(driver));
  const { ears, ending, isConnected } = listeners.get(driver)!;
  ears.add(ear);
  if (isConnected) ear.connected();
  stop.addEventListener("abort", () => {
    ears.delete(ear);
    if (ears.size === 0 || stop.reason === SILENT) ending.abort();
  });
  await untilAborted(AbortSignal.any([stop, ending.signal]));
}

function open(driver: Driver): Listener {
  const listener: Listener = { ears: new Set(), ending: new AbortController() };
  const { ears, ending } = listener;
  driver.listen(CHANNEL, {
    hear: (text) => ears.forEach((ear) => ear.hear(text)),
    doubt: () => ears.forEach((ear) => ear.doubt()),
    connected() {
      listener.isConnected = true;
      for (const ear of ears) ear.connected();
    },
  }, ending.signal).catch(ignore).then(() => ending.abort());
  return listener;
}
