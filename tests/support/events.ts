/** Reads an event stream in the way that the HTML standard tells a browser to. */

import { turn } from "./wait.ts";

export class EventReader {
  /** Each is `{ event, data, id }`. */
  events = [];
  lastEventId;
  text = "";
  writes = 0;
  ended = false;

  #reader;
  #rest = "";
  #block = { data: [] };

  constructor(response, lastEventId = "") {
    this.lastEventId = lastEventId;
    this.#reader = response.body.getReader();
    this.finished = this.#read();
  }

  /** The data of the events that have arrived once the server has flushed. */
  async data() {
    await turn();
    return this.events.map(({ data }) => data);
  }

  async [Symbol.asyncDispose]() {
    await this.#reader.cancel().catch(() => {});
    await this.finished;
  }

  async #read() {
    const decoder = new TextDecoder();
    while (true) {
      const { done, value } = await this.#reader.read().catch(() => ({ done: true }));
      if (done) break;
      this.writes++;
      this.push(decoder.decode(value, { stream: true }));
    }
    this.ended = true;
  }

  push(text) {
    if (this.text.length < 100_000) this.text += text;
    const lines = (this.#rest + text).split(/\r\n|\r|\n/);
    this.#rest = lines.pop();
    for (const line of lines) {
      const [, field, value] = /^([^:]*):? ?(.*)$/s.exec(line);
      if (line === "") this.#dispatch();
      else if (field === "data") this.#block.data.push(value);
      else this.#block[field] = value;
    }
  }

  #dispatch() {
    const { event = "message", id = this.lastEventId, data } = this.#block;
    this.lastEventId = id;
    if (data.length > 0) this.events.push({ event, id, data: data.join("\n") });
    this.#block = { data: [] };
  }
}
