/** Turns `live-*` attributes into events. */

import { browser, type DomElement, type DomEvent } from "./dom.ts";
import { closest, VIEW_ROOT } from "./elements.ts";
import type { Fields } from "./fields.ts";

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

/** Something that the user or a script did, for the view to hear of. */
export interface Action {
  readonly name: string;
  readonly data: EventData;
  /** The elements that wait for its answer. */
  readonly sources: readonly DomElement[];
  /** Those that it holds until then: a form is not submitted again, and `live-disable` applies. */
  readonly holds: readonly DomElement[];
  /** The dialog whose closing it tells of. */
  readonly closed?: DomElement;
  /** The controls whose values it carries. */
  readonly controls: readonly DomElement[];
  /** Set if it only reports a state. It may then be sent again, and a later one with this key replaces it. */
  readonly key?: unknown;
  /** Puts back what it has cleared, if it comes to nothing. */
  undo?(): void;
}

export interface ActionSink {
  take(action: Action): void;
  isHeld(element: DomElement): boolean;
}

/** Listens inside `root`. The function that it returns tells of a control's present value. */
export function listenForEvents(
  root: DomElement,
  fields: Fields,
  sink: ActionSink,
  signal: AbortSignal,
): (control: DomElement) => void {
  const debounced = new Map<DomElement, ReturnType<typeof setTimeout>>();
  const keys = new WeakMap<DomElement, Record<string, object>>();
  const isOwn = (element: DomElement) => closest(element, VIEW_ROOT) === root;
  let isResetting = false;

  function bound(type: string, target: DomElement): DomElement | undefined {
    const isReport = type === "input" || type === "change";
    // A control may stand outside the form that it belongs to.
    const element = closest(target, `[live-${type}]`) ??
      (isReport && target.form && closest(target.form, `[live-${type}]`));
    return element && isOwn(element) && (type !== "close" || element === target)
      ? element
      : undefined;
  }

  /** The controls that an event's handler can be taken to have heard. */
  function carried(
    type: string,
    element: DomElement,
    target: DomElement,
    key?: string,
  ): DomElement[] {
    if (type === "submit") return fields.controls(target);
    if (type === "click") return element.matches("[type=checkbox], [type=radio]") ? [element] : [];
    return type === "input" || type === "change" || key === "Enter" ? [target] : [];
  }

  /** On a form that can be submitted, `live-confirm` and `live-disable` are about that alone. */
  const isGuarded = (type: string, element: DomElement) =>
    type === "submit" || !element.hasAttribute("live-submit");

  /** A label passes a click on to its control, from where it would reach `element` a second time. */
  function comesAgain(target: DomElement, element: DomElement): boolean {
    const control = target.closest("label, a[href], button, input, select, textarea")?.control;
    return !!control && !control.matches(":disabled") && bound("click", control) === element;
  }

  function tell(type: string, target: DomElement, event?: DomEvent): void {
    const element = bound(type, target);
    if (!element) return;
    const form = type === "submit" ? target : closest(element, "form") ?? element.form;
    const source = type === "click" ? element : event?.submitter ?? target;
    const attributes = element.getAttributeNames().filter((name) => name.startsWith("live-value-"));
    const entries = form ? [...new browser.FormData(form, event?.submitter)] : [];
    if (!keys.has(target)) keys.set(target, { input: {}, change: {} });
    const action: Action = {
      name: element.getAttribute(`live-${type}`)!,
      data: {
        value: typeof source.value === "string"
          ? source.value
          : source.isContentEditable
          ? source.innerText
          : "",
        checked: source.checked === true,
        key: event?.key ?? "",
        fields: entries.filter((entry): entry is [string, string] => typeof entry[1] === "string"),
        values: Object.fromEntries(
          attributes.map((name) => [name.slice(11), element.getAttribute(name)!]),
        ),
      },
      sources: [element, source],
      holds: type === "submit"
        ? [element, target, source]
        : isGuarded(type, element)
        ? [element]
        : [],
      closed: type === "close" ? target : undefined,
      controls: carried(type, element, target, event?.key),
      key: keys.get(target)![type],
    };
    if (type === "submit" && target.hasAttribute("live-reset")) {
      isResetting = true;
      action.undo = fields.reset(target);
      isResetting = false;
    }
    sink.take(action);
  }

  function tellValue(control: DomElement): void {
    tell("input", control);
    tell("change", control);
  }

  /** What was typed goes first, so that events keep the order in which they happened. */
  function flush(): void {
    for (const [field, timer] of debounced) {
      clearTimeout(timer);
      debounced.delete(field);
      tell("input", field);
    }
  }

  /** A form that was cleared and filled in anew is not the one that is still waiting. */
  function isRepeat(form: DomElement): boolean {
    return sink.isHeld(form) &&
      !(form.hasAttribute("live-reset") && fields.controls(form).some(fields.isDraft));
  }

  function handle(event: DomEvent): void {
    const { type, target, submitter } = event;
    const element = !event.defaultPrevented && bound(type, target);
    if (!element) return;
    if (type === "input") {
      clearTimeout(debounced.get(target));
      debounced.set(
        target,
        setTimeout(flush, Number(element.getAttribute("live-debounce") ?? 150)),
      );
      return;
    }
    const wanted = element.getAttribute("live-key")?.split(/\s+/);
    const key = event.key === " " ? "Space" : event.key!;
    if (type === "keydown" && (event.isComposing || (wanted && !wanted.includes(key)))) return;
    if (type === "click" && comesAgain(target, element)) return;
    // Such a button closes its dialog in place of submitting.
    if (submitter?.matches("dialog [formmethod=dialog i]")) return;
    // The event comes late, so the dialog may be open again. A render that closed it knows already.
    if (
      type === "close" &&
      (("aldisClosed" in target && delete target.aldisClosed) || target.hasAttribute("open"))
    ) return;
    if (type === "submit" || (type === "click" && element.matches("a, button, [type=submit]"))) {
      event.preventDefault();
    }
    const guard = isGuarded(type, element) ? element : undefined;
    // A change has happened already, so the server has to hear of it.
    const isDisabled = type !== "change" && guard?.hasAttribute("live-disable") &&
      sink.isHeld(guard);
    if (type === "submit" ? isRepeat(target) : isDisabled) return;
    const question = submitter?.getAttribute("live-confirm") ?? guard?.getAttribute("live-confirm");
    if (typeof question === "string" && !browser.confirm(question)) {
      return type === "change" ? fields.discard(target) : event.preventDefault();
    }
    flush();
    tell(type, target, event);
  }

  function sendFromScript({ target, detail }: DomEvent): void {
    if (!isOwn(target)) return;
    const { name, values = {} } = Object(detail);
    if (typeof name !== "string") {
      throw new TypeError("Cannot send live:send: its detail needs a name");
    }
    flush();
    const texts = Object.fromEntries(
      Object.entries(values).map(([name, value]) => [name, `${value}`]),
    );
    const data = { value: "", checked: false, key: "", fields: [], values: texts };
    sink.take({ name, data, sources: [target], holds: [target], controls: [] });
  }

  /** A reset changes controls without any event of theirs. */
  function tellOfReset(event: DomEvent): void {
    if (isResetting) return;
    const valueOf = ({ value, checked }: DomElement) => `${checked} ${value}`;
    const before = fields.controls(event.target).map((control) =>
      [control, valueOf(control)] as const
    );
    setTimeout(() => {
      for (const [control, value] of before) {
        if (valueOf(control) !== value && (control.type !== "radio" || control.checked)) {
          tellValue(control);
        }
      }
    });
  }

  for (const type of ["click", "input", "change", "submit", "keydown"]) {
    root.addEventListener(type, handle, { signal });
  }
  for (const type of ["input", "change"]) {
    browser.document.addEventListener(
      type,
      (event) => root.contains(event.target) || handle(event),
      { signal },
    );
  }
  root.addEventListener("close", handle, { signal, capture: true });
  root.addEventListener("live:send", sendFromScript, { signal });
  root.addEventListener("reset", tellOfReset, { signal });
  browser.document.addEventListener("focusout", flush, { signal });
  signal.addEventListener("abort", () => debounced.forEach((timer) => clearTimeout(timer)));
  return tellValue;
}
