/**
 * Decides whose value a control shows. It is the user's while they are typing in it, while it is a
 * draft that the server has yet to be told of, and until the event that told of it is answered. At all
 * other times it is the render's.
 */

import { browser, type DomElement } from "./dom.ts";
import { closest, EDITABLE, templateOf, VIEW_ROOT } from "./elements.ts";

const CONTROL = "input:not([type=hidden], [type=file], [type=submit], [type=button], " +
  `[type=reset], [type=image]), textarea, select, ${EDITABLE}`;

export interface Fields {
  /** The controls of the view, or those of one form, wherever they stand. */
  controls(form?: DomElement): DomElement[];
  /** Whether the user has changed it since it was last sent. */
  isDraft(control: DomElement): boolean;
  /** Whether it tells the server of its changes by itself. */
  isLive(control: DomElement): boolean;
  /** Notes that the event `serial` carries these controls. */
  sent(controls: readonly DomElement[], serial: number): void;
  /** Notes that the server never took these in, so that what was typed stays. */
  keep(controls: readonly DomElement[]): void;
  /** Gives up a draft. */
  discard(control: DomElement): void;
  /** Resets a form, and gives the function that puts back what nobody has typed over since. */
  reset(form: DomElement): () => void;
  /** Runs `patch`, which may change what is rendered, and gives every control its due value. */
  settle(patch?: () => void): void;
}

export function trackFields(
  root: DomElement,
  signal: AbortSignal,
  isPending: (serial: number) => boolean,
  /** The content that an editable element was last rendered with. */
  renderedContent: (editable: DomElement) => string,
): Fields {
  const { document } = browser;
  /** `draft`, or the serial of the last event that carried the control. */
  const edits = new WeakMap<DomElement, "draft" | number>();
  /** The controls to which a render has ever given a value. The others are the user's alone. */
  const governed = new WeakSet<DomElement>();
  /** Those whose rendered value changed while they were the user's. */
  const passedOver = new WeakSet<DomElement>();
  let typing: DomElement | null = null;
  /** What the focused control held when it was entered. */
  let onEntry: string | undefined;

  const isToggle = ({ type }: DomElement) => type === "checkbox" || type === "radio";
  const isText = (control: DomElement) =>
    !isToggle(control) && !control.matches("select, [type=range], [type=color]");
  const isOwn = (element: DomElement) =>
    closest(element, `${VIEW_ROOT}, [hub-name], [live-ignore]`) === root;
  const isLive = (control: DomElement) =>
    [control, control.form].some((element) =>
      element && closest(element, "[live-input], [live-change]")
    );

  function controls(form?: DomElement): DomElement[] {
    const all = [...(form ? document : root).querySelectorAll(CONTROL)];
    return all.filter((control) =>
      form ? (control.form ?? control.closest("form")) === form : isOwn(control)
    );
  }

  /** Radio buttons change together, though only one of them says so. */
  function groupOf(control: DomElement): DomElement[] {
    if (control.type !== "radio" || !control.name) return [control];
    const radios = [...document.querySelectorAll("input[type=radio]")];
    return radios.filter(({ name, form }) => name === control.name && form === control.form);
  }

  function read(control: DomElement, isRendered: boolean): string {
    if (isToggle(control)) {
      return (isRendered ? control.defaultChecked : control.checked) ? "on" : "";
    }
    if (control.localName === "select") {
      const chosen = [...control.options!].filter((option) =>
        isRendered ? option.defaultSelected : option.selected
      );
      return chosen.length > 0 ? JSON.stringify(chosen.map(({ value }) => value)) : "";
    }
    if (control.matches(EDITABLE)) return isRendered ? renderedContent(control) : control.innerHTML;
    return isRendered ? control.defaultValue! : control.value!;
  }

  function write(control: DomElement, value: string): void {
    if (read(control, false) === value) return;
    if (isToggle(control)) control.checked = value !== "";
    else if (control.localName === "select") {
      const [options, chosen] = [[...control.options!], JSON.parse(value || "[]") as string[]];
      const isGone = !options.some(({ value }) => chosen.includes(value!));
      for (const option of options) {
        option.selected = isGone ? option.defaultSelected : chosen.includes(option.value!);
      }
    } else control[control.matches(EDITABLE) ? "innerHTML" : "value"] = value;
  }

  function mark(control: DomElement, edit: "draft" | number | undefined): void {
    for (const member of groupOf(control)) {
      edit === undefined ? edits.delete(member) : edits.set(member, edit);
    }
  }

  function noteGoverned(): void {
    for (const element of root.querySelectorAll("[live-bound]")) {
      if (!isOwn(element)) continue;
      governed.add(element.closest("select") ?? element);
      element.removeAttribute("live-bound");
    }
    for (const control of controls()) {
      const hasValue = read(control, true) !== "" ||
        (isText(control) && control.hasAttribute("value"));
      if (hasValue && !governed.has(control)) {
        groupOf(control).forEach((member) => governed.add(member));
      }
    }
  }

  function settle(patch?: () => void): void {
    const before = controls().map((control) =>
      [control, read(control, false), read(control, true)] as const
    );
    patch?.();
    noteGoverned();
    const kept = before.filter(([control]) => control.isConnected && control.matches(CONTROL));
    const changed = new Set(
      kept.flatMap(([control, , was]) => read(control, true) === was ? [] : groupOf(control)),
    );
    for (const [control, shown] of kept) {
      const edit = edits.get(control);
      const isUsers = (control === typing && control.matches(":read-write")) ||
        (edit === "draft" ? isLive(control) : edit !== undefined && isPending(edit));
      // A draft that the server never hears of gives way only to a new value.
      const follows = changed.has(control) || (edit === undefined && passedOver.has(control)) ||
        (governed.has(control) && (typeof edit === "number" || isLive(control)));
      write(control, !isUsers && follows ? read(control, true) : shown);
      if (!isUsers) passedOver.delete(control);
      else if (changed.has(control)) passedOver.add(control);
      if (!isUsers && (follows || edit !== "draft")) edits.delete(control);
    }
  }

  function reset(form: DomElement): () => void {
    const before = controls(form).map((control) => [control, read(control, false)] as const);
    // A field named "reset" would hide the form's own method.
    browser.HTMLFormElement.prototype.reset.call(form);
    return () => {
      for (const [control, shown] of before) {
        if (edits.get(control) === "draft") continue;
        write(control, shown);
        edits.set(control, "draft");
      }
    };
  }

  const on = (type: string, listener: Parameters<DomElement["addEventListener"]>[1]) =>
    document.addEventListener(type, listener, { signal, capture: true });
  on("input", ({ target }) => {
    // A click has told of a box before the box says that it has changed.
    if (!target.matches(CONTROL) || (isToggle(target) && target.matches("[live-click]"))) return;
    mark(target, "draft");
    if (isText(target) && target === document.activeElement) typing = target;
  });
  // The user has turned to something else, even if the focus stays where it is.
  on("submit", () => typing = null);
  on("click", ({ target }) => typing?.contains(target) || (typing = null));
  browser.addEventListener("popstate", () => typing = null, { signal });
  on("keydown", ({ key, target, isComposing }) => {
    if (!isComposing && (key === "Escape" || (key === "Enter" && target.localName === "input"))) {
      typing = null;
    }
  });
  on(
    "focusin",
    ({ target }) =>
      onEntry = target.matches(CONTROL) && !edits.has(target) ? read(target, false) : undefined,
  );
  on("focusout", ({ target }) => {
    if (!root.contains(target) || !target.matches(CONTROL)) return;
    typing = null;
    // Text that was typed and taken back fires no change, and is no draft.
    if (edits.get(target) === "draft" && read(target, false) === onEntry) mark(target, undefined);
    // After its last event has been sent.
    setTimeout(() => signal.aborted || settle());
  });

  /** The browser tidies a rendered value and picks an option by itself, so a fresh copy has to tell. */
  function isUntouched(control: DomElement): boolean {
    if (read(control, false) === read(control, true)) return true;
    const fresh = templateOf(control.outerHTML).content!.firstElementChild!;
    return read(control, false) === read(fresh, false);
  }

  // The user may have been at work before this script came.
  for (const control of controls()) {
    if (isUntouched(control)) continue;
    mark(control, "draft");
    if (isText(control) && control === document.activeElement) typing = control;
  }

  return {
    controls,
    isLive,
    isDraft: (control) => edits.get(control) === "draft",
    sent: (all, serial) => all.forEach((control) => mark(control, serial)),
    keep: (all) => all.forEach((control) => isLive(control) || mark(control, "draft")),
    discard(control) {
      mark(control, undefined);
      for (const member of groupOf(control)) write(member, read(member, true));
    },
    reset,
    settle,
  };
}
