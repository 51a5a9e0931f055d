/** Runs a view without a browser or a server. */

import { deserialize, serialize } from "../broker/serial.ts";
import { type EventInput, toEvent } from "./event.ts";
import { Session } from "./session.ts";
import { type AnyView, undeclared, type View } from "./view.ts";

/** A view under test. Leaving a `using` block stops its timers and signals. */
export interface TestedView<State> extends Disposable {
  /** The latest render. */
  readonly html: string;
  /** The latest state. */
  readonly state: State;
  /** Where a handler has sent the browser, if anywhere. */
  readonly redirected: string | undefined;
  /** Runs an event, and resolves once it is rendered. It rejects with what the view throws. */
  send(name: string, event?: EventInput): Promise<void>;
  /** Resolves once what its signals have delivered so far is rendered. */
  settled(): Promise<void>;
}

/**
 * Mounts a view for a test. It follows its signals and timers as it would on a page, and a state
 * that could not be put in a token is an error.
 *
 * @example
 * ```ts
 * import { html } from "@aldis/aldis";
 * import { defineView, testView } from "@aldis/aldis/live";
 * import { assertEquals } from "@std/assert";
 *
 * const echo = defineView({
 *   name: "echo",
 *   mount: (text: string) => text,
 *   events: { type: (_text, { value }) => value },
 *   render: (text) => html`<p>${text}</p>`,
 * });
 *
 * using view = await testView(echo, "");
 * await view.send("type", { value: "1 < 2" });
 * assertEquals(view.html, "<p>1 &lt; 2</p>");
 * ```
 */
export async function testView<Props, State, Context>(
  view: View<Props, State, Context>,
  ...[props, { context } = {}]: void extends Props
    ? [props?: NoInfer<Props>, options?: { context?: NoInfer<Context> }]
    : [props: NoInfer<Props>, options?: { context?: NoInfer<Context> }]
): Promise<TestedView<State>> {
  const keep = (value: unknown) =>
    deserialize(serialize(value, `keep the props and state of the view ${view.name}`));
  const errors: unknown[] = [];
  const session: Session = new Session(view as AnyView, { props: keep(props) }, context, {
    onRender(markup) {
      tested.state = keep(session.current.state) as State;
      tested.html = markup.toString();
    },
    onRedirect: (url) => tested.redirected = url,
    onError(error) {
      errors.push(error);
      session.stop();
    },
  });
  const tested = {
    html: "",
    state: undefined as State,
    redirected: undefined as string | undefined,
    async send(name: string, event: EventInput = {}) {
      const refusal = undeclared(view as AnyView, name);
      if (refusal) throw refusal;
      await session.dispatch(toEvent(name, event));
      await tested.settled();
    },
    async settled() {
      // A message that was just sent is on its way through microtasks, and may bring more.
      do {
        await new Promise((resolve) => setTimeout(resolve));
        await session.settled();
      } while (session.pending > 0);
      if (errors.length > 0) throw errors[0];
    },
    [Symbol.dispose]: () => session.stop(),
  };
  await tested.settled();
  return tested;
}
