/** Reads ISO 8601 dates and times strictly. `new Date(text)` would guess, and use the local zone. */

const ISO =
  /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(?:(:\d\d)(?:[.,](\d+))?)?(?:(Z)|([+-])([01]\d|2[0-3])(?::?([0-5]\d))?)?)?$/i;
/** A query turns the unescaped plus of an offset into a space. */
const LOST_PLUS = /^(.{10}T[\d:.]+) (?=\d\d:\d\d$)/;
const DAY = 86_400_000;

/** The offset of a time zone from UTC at some moment, in milliseconds. */
export type Zone = (moment: number) => number;

export function zoneNamed(timeZone: string): Zone {
  const format = new Intl.DateTimeFormat("en-US", { timeZone, timeZoneName: "longOffset" });
  return (moment) => {
    const [, sign, hours = 0, minutes = 0, seconds = 0] =
      /GMT([+-])(\d+):(\d+)(?::(\d+))?/.exec(format.format(moment)) ?? [];
    return (sign === "-" ? -1000 : 1000) * (+hours * 3600 + +minutes * 60 + +seconds);
  };
}

/** The moment that `text` names, or what was expected instead. */
export function readDate(text: string, zone: Zone | undefined, isTyped: boolean): Date | string {
  const [, day, time = "00:00", seconds = ":00", fraction = "", utc, sign, hours, minutes = 0] =
    ISO.exec(isTyped ? text.trim().replace(LOST_PLUS, "$1+") : text) ?? [];
  if (day === undefined) return "a date such as 2030-01-31 or 2030-01-31T09:30";
  const written = `${day}T${time}${seconds}.${fraction.slice(0, 3).padEnd(3, "0")}Z`;
  const wall = new Date(written);
  if (wall.toJSON() !== written) return "a date and time that exist";
  if (isTyped && /[1-9]/.test(fraction.slice(3))) return "a time no finer than a millisecond";
  if (sign) return new Date(+wall - (sign === "-" ? -60_000 : 60_000) * (+hours * 60 + +minutes));
  if (utc || !zone) return wall;

  const offsets = new Set([zone(+wall - DAY), zone(+wall + DAY)]);
  const moments = [...offsets].filter((offset) => zone(+wall - offset) === offset);
  if (moments.length === 1) return new Date(+wall - moments[0]);
  return `a time that the change of clocks does not ${moments.length === 0 ? "skip" : "repeat"}`;
}
