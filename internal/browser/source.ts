/** Turns checked functions into the text of a script, with no build step. */

/** A function's text is its JavaScript, with the types removed. */
export function sourceOf(parts: Record<string, unknown>): string {
  return `{${Object.entries(parts).map(([name, part]) => `${name}: ${part}`).join(",\n")}}`;
}

/**
 * What a script must begin with. A bundler that keeps names wraps every inner function in a helper
 * of its own, which the page would lack. A sample shows what that is called.
 */
export function prelude(): string {
  const sample = () => {
    const inner = () => {};
    return [inner, inner];
  };
  const helper = /([\w$]+)\(\s*\(\)\s*=>/.exec(`${sample}`)?.[1];
  return helper ? `const ${helper} = (named) => named;\n` : "";
}
