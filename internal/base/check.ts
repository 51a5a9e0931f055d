/** Checks on the arguments that programmers pass, with errors that all read alike. */

/** The longest delay that a timer can hold. */
export const MAX_DELAY = 2 ** 31 - 1;

/** A short rendering of any value, for an error message. */
export function show(value: unknown): string {
  if (typeof value === "string") {
    return JSON.stringify(value.length > 60 ? `${value.slice(0, 60)}…` : value);
  }
  if (typeof value === "function") return "a function";
  if (typeof value !== "object" || value === null) return String(value);
  if (Array.isArray(value)) return "an array";
  const kind = Object.getPrototypeOf(value)?.constructor?.name || "Object";
  return kind === "Object" ? "an object" : `${/^[AEIO]/.test(kind) ? "an" : "a"} ${kind}`;
}

/** Returns `value` if it is a whole number within the bounds, and throws otherwise. */
export function wholeNumber(
  action: string,
  name: string,
  value: number,
  { min = 0, max = Number.MAX_SAFE_INTEGER } = {},
): number {
  if (Number.isInteger(value) && value >= min && value <= max) return value;
  const range = max === Number.MAX_SAFE_INTEGER ? `of at least ${min}` : `from ${min} to ${max}`;
  throw new RangeError(
    `Cannot ${action}: ${name} must be a whole number ${range}, but is ${show(value)}`,
  );
}

/** What a thrown value says. A failed connect to several addresses has only its inner errors. */
export function messageOf(cause: unknown): string {
  if (cause instanceof AggregateError && !cause.message) return messageOf(cause.errors[0]);
  return cause instanceof Error ? String(cause.message || cause.name) : show(cause);
}

/** Whether `value` will do as a name that an application picks. It may be a number, as a row's id is. */
export function isKey(value: unknown, maxLength = 200): boolean {
  if (typeof value !== "string") return Number.isFinite(value);
  return value !== "" && value.length <= maxLength && value.isWellFormed();
}

export function checkKey(action: string, name: string, value: unknown, maxLength = 200): string {
  if (isKey(value, maxLength)) return `${value}`;
  const fault = typeof value === "string" && !value.isWellFormed()
    ? "has half of a character, as a text has that was cut inside an emoji:"
    : `must be a number or have 1 to ${maxLength} characters, but is`;
  throw new TypeError(`Cannot ${action}: ${name} ${fault} ${show(value)}`);
}

/** The usual limits, with those that were given in their place. */
export function readLimits<Limits extends object>(
  action: string,
  usual: Limits,
  given: Partial<Limits> | undefined,
): Limits {
  const limits = { ...usual, ...given };
  for (const [name, value] of Object.entries(limits)) {
    wholeNumber(action, `limits.${name}`, value as number, { min: 1 });
  }
  return limits;
}
