/** Objects whose keys come from outside. */

/** Whether `value` is an object of named fields, rather than a list, a date or a file. */
export function isRecord(value: unknown): value is Record<string, unknown> {
  if (typeof value !== "object" || value === null) return false;
  return Object.getPrototypeOf(value) === Object.prototype ||
    Object.prototype.toString.call(value) === "[object Object]";
}

/** Whether `value` is an object of no class. */
export function isPlain(value: unknown): value is Record<string, unknown> {
  return isRecord(value) && [Object.prototype, null].includes(Object.getPrototypeOf(value));
}

const AS_ASSIGNED = { enumerable: true, writable: true, configurable: true };

/** Assigns to any key, `__proto__` included, without touching the prototype. */
export function setOwn(target: Record<string, unknown>, key: string, value: unknown): void {
  if (key === "__proto__") Object.defineProperty(target, key, { value, ...AS_ASSIGNED });
  else target[key] = value;
}

export function getOwn(source: Record<string, unknown>, key: string | number): unknown {
  return Object.hasOwn(source, key) ? source[key] : undefined;
}

/** A method of a user's object or class, but not one that every object has. */
export function methodOf(source: object, name: string): unknown {
  const method = Reflect.get(source, name);
  const isOwn = typeof method === "function" && method !== Reflect.get(Object.prototype, name);
  return isOwn && (name !== "constructor" || Object.hasOwn(source, name))
    ? method.bind(source)
    : undefined;
}
