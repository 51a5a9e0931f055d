/** The part of the DOM that the browser code uses. A JSR package cannot refer to the DOM's own types. */

export interface DomEvent {
  readonly type: string;
  readonly target: DomElement;
  readonly key?: string;
  readonly isComposing?: boolean;
  readonly submitter?: DomElement | null;
  preventDefault(): void;
}

/** Any element. What only some kinds have is optional. */
export interface DomElement {
  readonly localName: string;
  readonly isConnected: boolean;
  readonly attributes: Iterable<{ name: string; value: string }>;
  readonly textContent: string;
  innerHTML: string;
  readonly content?: DomElement;
  readonly childNodes: Iterable<unknown>;
  readonly src?: string;
  readonly type?: string;
  value?: string;
  readonly defaultValue?: string;
  checked?: boolean;
  readonly defaultChecked?: boolean;
  selected?: boolean;
  readonly defaultSelected?: boolean;
  readonly options?: Iterable<DomElement>;
  readonly form?: DomElement | null;
  getAttribute(name: string): string | null;
  hasAttribute(name: string): boolean;
  setAttribute(name: string, value: string): void;
  removeAttribute(name: string): void;
  toggleAttribute(name: string, on: boolean): void;
  matches(selector: string): boolean;
  closest(selector: string): DomElement | null;
  contains(other: DomElement | null): boolean;
  querySelector(selector: string): DomElement | null;
  querySelectorAll(selector: string): Iterable<DomElement>;
  addEventListener(
    type: string,
    listener: (event: DomEvent) => void,
    options: { signal: AbortSignal },
  ): void;
}

export interface Browser {
  readonly document: DomElement & {
    readonly activeElement: DomElement | null;
    readonly currentScript: DomElement;
    getElementById(id: string): DomElement | null;
    createElement(tag: string): DomElement;
  };
  readonly location: { reload(): void; assign(url: string): void };
  readonly performance: { getEntriesByType(type: string): { type?: string }[] };
  readonly FormData: new (form: DomElement, submitter?: DomElement | null) => FormData;
  readonly HTMLFormElement: { prototype: { reset(): void } };
  readonly MutationObserver: new (
    onChange: () => void,
  ) => { observe(root: unknown, what: object): void };
  readonly htmx?: { process(root: DomElement): void };
  aldisLive?: true;
  addEventListener(type: string, listener: () => void): void;
}

export interface Morpher {
  morph(root: DomElement, content: unknown[], options: object): unknown;
}
