/** A live page without a browser: the wire protocol, spoken directly. */

import { applyPatch, toMarkup } from "../../internal/browser/patch.ts";
import { eventually } from "./wait.ts";

export const SECRET = "a secret of thirty-two characters or more";

export const tokenOf = (markup) => /live-token="([^"]*)"/.exec(markup)[1];

export async function openPage(origin) {
  const socket = new WebSocket(`${origin.replace("http", "ws")}/live/socket`);
  const [templates, trees, frames] = [{}, {}, []];
  let counter = 0;
  socket.onmessage = ({ data }) => {
    const [kind, id, ...rest] = JSON.parse(data);
    frames.push({ kind, id, rest, size: data.length });
    if (kind !== "patch") return;
    Object.assign(templates, rest[2]);
    trees[id] = applyPatch(trees[id], rest[0]);
  };
  const closed = new Promise((resolve) => socket.onclose = resolve);
  await new Promise((resolve, reject) =>
    Object.assign(socket, { onopen: resolve, onerror: reject })
  );
  const send = (...message) => socket.send(JSON.stringify(message));

  return {
    socket,
    closed,
    frames,
    /** Joins a view, and waits for the server's answer. */
    async join(name, token) {
      const id = ++counter;
      send("join", id, name, token);
      const view = {
        answer: (await eventually(() => frames.find((frame) => frame.id === id) ?? false)).kind,
        frames: (kind) => frames.filter((frame) => frame.id === id && frame.kind === kind),
        html: () => toMarkup(trees[id], templates),
        shows: (text) => eventually(() => view.html() === text),
        token: () => view.frames("checkpoint").at(-1)?.rest[0],
        send: (event, data) =>
          send("event", id, ++counter, event, {
            value: "",
            checked: false,
            key: "",
            fields: [],
            values: {},
            ...data,
          }),
        leave: () => send("leave", id),
      };
      return view;
    },
    [Symbol.asyncDispose]: () => (socket.close(), closed),
  };
}
