/** JSON in which a Set or a Map has its contents, as a list, where `JSON.stringify` writes `{}`. */
export function toJson(value: unknown): string | undefined {
  const json: string | undefined = JSON.stringify(value);
  // A replacer makes it several times slower, and most values need none.
  return json?.includes("{}") ? JSON.stringify(value, listed) : json;
}

function listed(_key: string, part: unknown): unknown {
  return part instanceof Set || part instanceof Map ? [...part] : part;
}
