/** A script's keys must share a hash slot, on a cluster and behind a sharding proxy. */

const encoder = new TextEncoder();
const CRC16 = Uint16Array.from({ length: 256 }, (_, byte) => {
  let crc = byte << 8;
  for (let bit = 0; bit < 8; bit++) crc = crc & 0x8000 ? crc << 1 ^ 0x1021 : crc << 1;
  return crc;
});

export function slotOf(key: string): number {
  const hashed = /^[^{]*\{([^}]+)\}/.exec(key)?.[1] ?? key;
  let crc = 0;
  const add = (byte: number) => crc = (crc << 8 & 0xffff) ^ CRC16[crc >> 8 ^ byte];
  if (/[^ -~]/.test(hashed)) encoder.encode(hashed).forEach(add);
  else for (let i = 0; i < hashed.length; i++) add(hashed.charCodeAt(i));
  return crc & 0x3fff;
}

/** The least number that hashes to each slot, as far as they have been needed. */
const tags = new Map<number, number>();
let tried = 0;

function tagOf(slot: number): number {
  for (; !tags.has(slot); tried++) {
    const reached = slotOf(`${tried}`);
    if (!tags.has(reached)) tags.set(reached, tried);
  }
  return tags.get(slot)!;
}

/** `<start>{<number>}<end>`, in the slot of `key`. A tag within `start` must be that of `key`. */
export function keyBeside(key: string, start: string, end: string): string {
  const slot = slotOf(key);
  let found = `${start}{${tagOf(slot)}}${end}`;
  // A stray brace in `start` makes Redis hash more than the number.
  for (let tag = 0; slotOf(found) !== slot; tag++) found = `${start}{${tag}}${end}`;
  return found;
}
