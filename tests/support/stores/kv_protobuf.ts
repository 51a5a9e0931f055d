/** As much of Protocol Buffers as KV Connect needs: whole numbers, bytes and nested messages. */

/** Gives each field number the list of its values, which are numbers or bytes. */
export function decode(bytes) {
  const fields = {};
  let at = 0;
  const varint = () => {
    for (let value = 0, scale = 1;; scale *= 128) {
      value += (bytes[at] & 127) * scale;
      if (bytes[at++] < 128) return value;
    }
  };
  while (at < bytes.length) {
    const [tag, number] = [varint(), varint()];
    (fields[tag >> 3] ??= []).push(tag & 7 ? bytes.subarray(at, at += number) : number);
  }
  return fields;
}

/** Takes an object of field numbers. A list is a repeated field, and an object a message. */
export function encode(message) {
  const parts = [];
  for (const [field, values] of Object.entries(message)) {
    for (const value of [values ?? []].flat()) {
      if (typeof value === "number") parts.push(varints(field << 3, value));
      else {
        const bytes = value instanceof Uint8Array ? value : encode(value);
        parts.push(varints(field << 3 | 2, bytes.length), bytes);
      }
    }
  }
  return concat(parts);
}

export function concat(parts) {
  const bytes = new Uint8Array(parts.reduce((sum, { length }) => sum + length, 0));
  let at = 0;
  for (const part of parts) {
    bytes.set(part, at);
    at += part.length;
  }
  return bytes;
}

function varints(...numbers) {
  const bytes = [];
  for (let number of numbers) {
    for (; number > 127; number >>>= 7) bytes.push(number & 127 | 128);
    bytes.push(number);
  }
  return bytes;
}
