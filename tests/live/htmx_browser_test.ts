// htmx's streams inside a live view.

import { assertEquals } from "@std/assert";
import { html as h, hx } from "../../mod.ts";
import { browserTest } from "../support/browser.ts";
import { livePage } from "../support/live_page.ts";
import { becomes, delay } from "../support/wait.ts";

/** Longer than htmx 4 waits before it reconnects. */
const RECONNECT = 800;

browserTest("a patch leaves htmx with the streams of the render, each once", async (open, t) => {
  await using test = await livePage(open);
  const { page, show, change, rooms } = test;
  const listeners = () => ["1", "2"].map((id) => rooms.topic(id).listeners);
  async function settlesAt(expected) {
    await becomes(listeners, expected);
    await delay(RECONNECT);
    await becomes(listeners, expected);
  }
  // htmx 2 starts an element over when any of its attributes has changed, and so does a class.
  let renders = 0;
  const feed = (room, id, content) =>
    h`<div id=${id} class="t${renders++}" ${hx.connect(`/rooms/${room}`)}>${content}</div>`;

  for (const htmx of [2, 4]) {
    for (const id of ["feed", undefined]) {
      await t.step(`htmx ${htmx}: a stream changes and goes, ${id ?? "no id"}`, async () => {
        await show({
          state: { room: 1 },
          render: ({ room }) => room ? feed(room, id, h`<input name="note">`) : h`<div></div>`,
        }, { htmx });
        await becomes(listeners, [1, 0]);
        await page.fill("input", "typed");
        await change({ room: 2 });
        await settlesAt([0, 1]);
        assertEquals(await page.inputValue("input:focus"), "typed");
        await change({ room: false });
        await becomes(listeners, [0, 0]);
      });
    }

    await t.step(`htmx ${htmx}: a stream goes on while the markup around it changes`, async () => {
      await show({
        render: ({ turn }) =>
          h`<main hx-post="/${turn}" hx-trigger="never">${turn % 2 === 0 && h`<div></div>`}${
            feed(1)
          }</main>`,
      }, { htmx });
      await becomes(listeners, [1, 0]);
      await page.$eval("[sse-connect]", (element) => element.isFirst = true);
      await change({});
      await change({});
      await settlesAt([1, 0]);
      assertEquals(await page.$eval("[sse-connect]", (element) => element.isFirst), true);
    });

    await t.step(
      `htmx ${htmx}: a feed whose children are ignored has them in a new room`,
      async () => {
        await show({
          state: { room: 1 },
          render: ({ room }) =>
            h`<div live-ignore="children" ${
              hx.connect(`/rooms/${room}`)
            }><p id="list">${room}</p></div>`,
        }, { htmx });
        await change({ room: 2 });
        await becomes(listeners, [0, 1]);
        assertEquals(await page.textContent("#list"), "2");
      },
    );

    await t.step(`htmx ${htmx}: a patch does not open a stream that has ended`, async () => {
      const connect = hx.connect("/rooms/1", { closeEvent: "end" });
      await show({
        render: ({ turn }) =>
          h`<div class="t${turn}" ${connect}></div><div live-ignore ${connect}></div>`,
      }, { htmx });
      await becomes(listeners, [2, 0]);
      await rooms.topic("1").send("end");
      await becomes(listeners, [0, 0]);
      await change({});
      await settlesAt([0, 0]);
    });
  }

  await t.step("htmx 2: what swaps from a stream follows it to another", async () => {
    await show({
      state: { room: 1 },
      render: ({ room }) =>
        h`<div hx-ext="sse" sse-connect="/rooms/${room}"><p id="last" sse-swap="message"></p></div>`,
    }, { htmx: 2 });
    await becomes(listeners, [1, 0]);
    await change({ room: 2 });
    await becomes(listeners, [0, 1]);
    await rooms.topic("2").send("second");
    await becomes(() => page.textContent("#last"), "second");
  });
});
