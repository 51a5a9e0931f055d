/** The part of the DOM that the browser code uses. A JSR package cannot refer to the DOM's own types. */

export interface DomEvent {
  readonly type: string;
  readonly target: DomElement;
  readonly defaultPrevented: boolean;
  readonly detail?: unknown;
  readonly key?: string;
  readonly isComposing?: boolean;
  readonly submitter?: DomElement | null;
  readonly button?: number;
  readonly altKey?: boolean;
  readonly ctrlKey?: boolean;
  readonly metaKey?: boolean;
  readonly shiftKey?: boolean;
  preventDefault(): void;
}

export interface DomAttribute {
  value: string;
  cloneNode(): DomAttribute;
}

export interface DomTarget {
  addEventListener(
    type: string,
    listener: (event: DomEvent) => void,
    options?: { signal?: AbortSignal; capture?: boolean; once?: boolean },
  ): void;
}

/**
 * Any element. What only some kinds have is optional. It lacks `children` and `attributes`, which a
 * form hides behind its fields of those names.
 */
export interface DomElement extends DomTarget {
  readonly localName: string;
  readonly namespaceURI: string;
  readonly isConnected: boolean;
  textContent: string;
  readonly innerText: string;
  innerHTML: string;
  readonly outerHTML: string;
  readonly content?: DomElement;
  readonly childNodes: Iterable<unknown>;
  readonly firstElementChild: DomElement | null;
  readonly nextElementSibling: DomElement | null;
  readonly parentElement: DomElement | null;
  readonly isContentEditable?: boolean;
  readonly src?: string;
  readonly href?: string;
  readonly name?: string;
  readonly type?: string;
  value?: string;
  readonly defaultValue?: string;
  checked?: boolean;
  readonly defaultChecked?: boolean;
  selected?: boolean;
  readonly defaultSelected?: boolean;
  muted?: boolean;
  readonly options?: Iterable<DomElement>;
  readonly form?: DomElement | null;
  readonly control?: DomElement | null;
  getAttributeNames(): string[];
  getAttributeNode(name: string): DomAttribute | null;
  getAttribute(name: string): string | null;
  hasAttribute(name: string): boolean;
  setAttribute(name: string, value: string): void;
  setAttributeNode(attribute: DomAttribute): void;
  removeAttribute(name: string): void;
  toggleAttribute(name: string, on: boolean): void;
  matches(selector: string): boolean;
  closest(selector: string): DomElement | null;
  contains(other: DomElement | null): boolean;
  querySelector(selector: string): DomElement | null;
  querySelectorAll(selector: string): Iterable<DomElement>;
  append(child: DomElement): void;
  replaceChildren(): void;
  replaceWith(other: DomElement): void;
  remove(): void;
  focus(): void;
  scrollIntoView(): void;
  dispatchEvent(event: Event): boolean;
  showModal?(): void;
  close?(): void;
  load?(): void;
}

interface Browser extends DomTarget {
  readonly document: DomElement & {
    readonly baseURI: string;
    readonly documentElement: DomElement;
    readonly body: DomElement;
    readonly activeElement: DomElement | null;
    readonly currentScript: DomElement;
    getElementById(id: string): DomElement | null;
    createElement(tag: string): DomElement;
    getSelection(): {
      readonly anchorNode: DomElement | null;
      readonly anchorOffset: number;
      readonly focusNode: DomElement | null;
      readonly focusOffset: number;
      setBaseAndExtent(...ends: unknown[]): void;
    };
  };
  readonly location: Pick<URL, "href" | "origin" | "pathname" | "search"> & {
    reload(): void;
    assign(url: string): void;
  };
  readonly history: Record<
    "pushState" | "replaceState",
    (state: null, unused: "", url: URL) => void
  >;
  readonly performance: { getEntriesByType(type: string): { type?: string }[] };
  readonly FormData: new (form: DomElement, submitter?: DomElement | null) => FormData;
  readonly CSS: { escape(text: string): string };
  readonly Element: { prototype: DomElement };
  readonly HTMLFormElement: { prototype: { reset(): void } };
  readonly MutationObserver: new (
    onChange: (changes: { addedNodes: Iterable<DomElement> }[]) => void,
  ) => { observe(root: unknown, what: object): void; takeRecords(): unknown; disconnect(): void };
  readonly htmx?: {
    readonly version: string;
    readonly config: { sse?: object };
    createEventSource?(url: string): unknown;
    process(root: DomElement, force?: boolean): void;
    trigger(target: DomElement, name: string): void;
    swap(target: DomElement, content: string, how: object): void;
  };
  aldisLive?: true;
  aldisHub?: true;
  confirm(question: string): boolean;
}

export const browser = globalThis as unknown as Browser;

export interface Morpher {
  morph(root: DomElement, content: unknown[], options: object): unknown;
}
