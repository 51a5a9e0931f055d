/** The formats of text that are enforced, by the grammars that JSON Schema names. */

import { isUuid } from "../../base/text.ts";
import { readDate } from "../../decode/date.ts";

/** A `format` that is enforced. */
export type Format = "date" | "date-time" | "uuid" | "email" | "uri" | "ipv4" | "ipv6";

const exists = (text: string) => readDate(text, undefined, false) instanceof Date;

function isDateTime(text: string): boolean {
  if (!/:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)$/i.test(text)) return false;
  const usual = text.replace(/(?<=:\d\d):60/, ":59");
  const date = readDate(usual, undefined, false);
  // A leap second ends a day in UTC.
  return date instanceof Date && (usual === text || date.toJSON().includes("T23:59"));
}

function isIpv4(text: string): boolean {
  return /^((25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)\.){4}$/.test(`${text}.`);
}

function isIpv6(text: string): boolean {
  // An IPv4 address may stand for the last two groups.
  const tail = text.lastIndexOf(":") + 1;
  const halves = (isIpv4(text.slice(tail)) ? `${text.slice(0, tail)}0:0` : text).split("::");
  const groups = halves.flatMap((half) => half === "" ? [] : half.split(":"));
  return groups.every((group) => /^[\da-f]{1,4}$/i.test(group)) &&
    (halves.length === 1 ? groups.length === 8 : halves.length === 2 && groups.length < 8);
}

/** A mailbox of RFC 5321. */
function isEmail(text: string): boolean {
  const at = text.lastIndexOf("@");
  if (at === -1) return false;
  const [local, domain] = [text.slice(0, at), text.slice(at + 1)];
  const isLocal = local.split(".").every((atom) => /^[\w!#$%&'*+/=?^`{|}~-]+$/.test(atom)) ||
    /^"[ !#-[\]-~]*"$/.test(local.replace(/\\[ -~]/g, ""));
  const [, v6, address] = /^\[(IPv6:)?(.*)\]$/i.exec(domain) ?? [];
  if (address !== undefined) return isLocal && (v6 ? isIpv6(address) : isIpv4(address));
  return isLocal && domain.split(".").every((label) => /^(?!-)[a-z\d-]+(?<!-)$/i.test(label));
}

/** A URI of RFC 3986. `URL` would mend spaces and other faults, and refuse some that are valid. */
function isUri(text: string): boolean {
  const [matched, authority = "", rest] =
    /^[a-z][a-z\d+.-]*:(?:\/\/([^/?#]*))?(.*)$/is.exec(text) ?? [];
  if (!matched || /%(?![\da-f]{2})/i.test(text)) return false;
  const [isAuthority, literal] =
    /^(?:[\w.~!$&'()*+,;=%:-]*@)?(?:\[(.*)\]|[\w.~!$&'()*+,;=%-]*)(?::\d*)?$/.exec(authority) ?? [];
  const parts = rest.split("#", 3);
  return isAuthority !== undefined &&
    (literal === undefined || isIpv6(literal) ||
      /^v[\da-f]+\.[\w.~!$&'()*+,;=:-]+$/i.test(literal)) &&
    parts.length < 3 && parts.every((part) => /^[\w.~!$&'()*+,;=%:@/?-]*$/.test(part));
}

export const FORMATS: Record<Format, { noun: string; test: (text: string) => boolean }> = {
  date: { noun: "a date", test: (text) => text.length === 10 && exists(text) },
  "date-time": {
    noun: "a date-time",
    test: isDateTime,
  },
  uuid: { noun: "a uuid", test: isUuid },
  email: { noun: "an email address", test: isEmail },
  uri: { noun: "a URI", test: isUri },
  ipv4: { noun: "an IPv4 address", test: isIpv4 },
  ipv6: { noun: "an IPv6 address", test: isIpv6 },
};
