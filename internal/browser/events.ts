/** Turns `live-*` attributes into events. The function is sent as text, so it uses nothing outside. */

import type { Browser, DomElement, DomEvent } from "./dom.ts";

/** The facts of an event. */
export interface EventData {
  /** The value of the field or button. */
  value: string;
  /** Whether it is a checked box. */
  checked: boolean;
  /** The key of a `live-keydown`, such as `Enter`. */
  key: string;
  /** The text fields of its form. */
  fields: [name: string, value: string][];
  /** Its `live-value-*` attributes, by the rest of their names. */
  values: Record<string, string>;
}

/** Takes an event. `field` is the field that it tells of, if it is an input or a change. */
export type Emit = (name: string, data: EventData, field: DomElement | undefined) => void;

/** Listens inside `root`. The function that it returns tells of a field's present value again. */
export function listenForEvents(
  browser: Browser,
  root: DomElement,
  emit: Emit,
  signal: AbortSignal,
): (field: DomElement) => void {
  const debounced = new Map<DomElement, ReturnType<typeof setTimeout>>();

  function bound(type: string, target: DomElement): DomElement | undefined {
    const element = target.closest(`[live-${type}]`);
    const owner = element?.closest("[live-view], [live-fingerprint]");
    return element && owner === root ? element : undefined;
  }

  function tell(type: string, target: DomElement, event?: DomEvent): void {
    const element = bound(type, target);
    if (!element) return;
    const form = element.closest("form") ?? element.form;
    const source = type === "click" ? element : event?.submitter ?? target;
    const attributes = [...element.attributes].filter(({ name }) => name.startsWith("live-value-"));
    const fields = form ? [...new browser.FormData(form, event?.submitter)] : [];
    emit(element.getAttribute(`live-${type}`)!, {
      value: typeof source.value === "string" ? source.value : "",
      checked: source.checked === true,
      key: event?.key ?? "",
      fields: fields.filter((field): field is [string, string] => typeof field[1] === "string"),
      values: Object.fromEntries(attributes.map(({ name, value }) => [name.slice(11), value])),
    }, type === "input" || type === "change" ? target : undefined);
  }

  /** What was typed goes first, so that events keep the order in which they happened. */
  function flush(): void {
    for (const [field, timer] of debounced) {
      clearTimeout(timer);
      debounced.delete(field);
      tell("input", field);
    }
  }

  function handle(event: DomEvent): void {
    const { type, target } = event;
    const element = bound(type, target);
    if (!element) return;
    if (type === "input") {
      clearTimeout(debounced.get(target));
      debounced.set(
        target,
        setTimeout(flush, Number(element.getAttribute("live-debounce") ?? 150)),
      );
      return;
    }
    const keys = element.getAttribute("live-key")?.split(/\s+/);
    const key = event.key === " " ? "Space" : event.key!;
    if (type === "keydown" && (event.isComposing || (keys && !keys.includes(key)))) return;
    if (type === "submit" || (type === "click" && element.matches("a, button, [type=submit]"))) {
      event.preventDefault();
    }
    flush();
    tell(type, target, event);
    // A field named "reset" would hide the form's own method.
    if (type === "submit" && target.hasAttribute("live-reset")) {
      browser.HTMLFormElement.prototype.reset.call(target);
    }
  }

  for (const type of ["click", "input", "change", "submit", "keydown"]) {
    root.addEventListener(type, handle, { signal });
  }
  root.addEventListener("focusout", flush, { signal });
  signal.addEventListener("abort", () => debounced.forEach((timer) => clearTimeout(timer)));
  return (field) => {
    tell("input", field);
    tell("change", field);
  };
}
