import { demandConditional, type LogOptions } from "./adapter.ts";
import { memoryBroker } from "./memory.ts";
import { readStoreOptions, type StoreOptions } from "./options.ts";

/** The options of runs and presence, which write on conditions. Without a broker, they use memory. */
export function readConditionalOptions(
  action: string,
  options: StoreOptions,
  maxNameLength: number,
): LogOptions {
  const { broker = memoryBroker() } = options;
  const given = readStoreOptions(action, broker, options, maxNameLength);
  demandConditional(action, broker);
  return given;
}
