/** What browsers and htmx do with an attribute's value, and so what a template may put there. */

/** Present means true, so `false` has to remove the whole attribute. */
export const BOOLEAN_ATTRIBUTES: ReadonlySet<string> = /* @__PURE__ */ new Set(
  /* @__PURE__ */ ("allowfullscreen async autofocus autoplay checked controls default defer disabled " +
    "formnovalidate hidden inert ismap itemscope loop multiple muted nomodule novalidate open " +
    "playsinline readonly required reversed selected").split(" "),
);

const URL_ATTRIBUTES =
  /^(href|xlink:href|src|action|formaction|data|poster|cite|ping|background|manifest)$/;
const HTMX_ATTRIBUTES = /^(data-)?(hx-|sse-connect$|ws-connect$)/;
const CODE_ATTRIBUTES = /^(on|srcdoc$|(data-)?hx-(on|vars$|live))/;
const SVG_ANIMATION_VALUES = /^(animate|set|) (to|from|by|values)$/;
const DOWNLOAD = /^data:(text\/(plain|csv|calendar)|application\/(json|octet-stream))[;,]/i;
const HTMX_TRIGGER = /^(data-)?hx-trigger(:|$)/;

/** Takes the place of a value that would have run as code. It leads nowhere. */
export const BLOCKED = "about:invalid#blocked";

/** Says whether a finished attribute value would run as code. */
export type Guard = (value: string) => boolean;

function isScriptUrl(value: string): boolean {
  // Browsers skip leading control characters, and tabs and line breaks anywhere.
  const url = value.replace(/[\t\n\r]/g, "").replace(/^[^!-\uffff]+/, "");
  return /^(javascript:|vbscript:|data:(?!image\/(?!svg)|audio\/|video\/))/i.test(url);
}

const isScriptImage: Guard = (value) => isScriptUrl(value) && !/^data:image\//i.test(value);
const isHtmxScript: Guard = (value) => /^\s*(js|javascript):/.test(value);
const isHtmxTarget: Guard = (value) => isHtmxScript(value) || isScriptUrl(value);
const animatesToScript: Guard = (value) => value.split(";").some(isScriptUrl);
const filtersIn = (text: string) => text.split("[").length - 1;

/** How the values between an attribute's static `pieces` must be treated. `tag` may be unknown. */
export function classify(
  tag: string,
  name: string,
  pieces: readonly string[],
): "code" | "text" | Guard {
  if (CODE_ATTRIBUTES.test(name)) return "code";
  if (SVG_ANIMATION_VALUES.test(`${tag} ${name}`)) return animatesToScript;
  if (HTMX_TRIGGER.test(name)) {
    if (/\[[^\]]*\0/.test(pieces.join("\0"))) return "code";
    const written = filtersIn(pieces.join(""));
    return (value) => filtersIn(value) > written;
  }
  let guard: Guard;
  if (URL_ATTRIBUTES.test(name)) guard = tag === "img" ? isScriptImage : isScriptUrl;
  else if (HTMX_ATTRIBUTES.test(name)) guard = /-url$/.test(name) ? isHtmxTarget : isHtmxScript;
  else return "text";

  const [before] = pieces;
  if (tag === "a" && DOWNLOAD.test(before)) return "text";
  if (guard(before)) return "code";
  // Other than in a data URL, these signs mean that the template has settled the scheme itself.
  return /[:/?#{]/.test(before) && !/^\s*data:/i.test(before) ? "text" : guard;
}
