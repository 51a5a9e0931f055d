// The AI SDK's own chat and transport, against two instances.

import { assert, assertEquals } from "@std/assert";
import { AbstractChat, DefaultChatTransport } from "npm:ai@7.1.5";
import { MockLanguageModelV4 } from "npm:ai@7.1.5/test";
import { Cache } from "../../cache.ts";
import { memoryBroker } from "../../internal/broker/memory.ts";
import { Runs } from "../../runs.ts";
import { chatRoutes } from "../fixtures/chat_routes.ts";
import { listen } from "../support/net.ts";
import { becomes } from "../support/wait.ts";

/** What `useChat` makes, without a framework. */
class Chat extends AbstractChat {
  constructor(id, { origin }, messages = []) {
    const state = {
      status: "ready",
      messages,
      pushMessage: (message) => messages.push(message),
      replaceMessage: (i, message) => messages[i] = message,
      snapshot: (value) => structuredClone(value),
    };
    super({ id, state, transport: new DefaultChatTransport({ api: `${origin}/api/chat` }) });
  }

  get texts() {
    return this.messages.map(({ parts }) => parts.map(({ text }) => text).join(""));
  }
}

/** It says "Fog, " and then waits for `say` or `finish`. */
function modelByHand() {
  let output;
  const model = new MockLanguageModelV4({
    doStream() {
      const stream = new ReadableStream({ start: (controller) => void (output = controller) });
      output.enqueue({ type: "text-start", id: "text" });
      model.say("Fog, ");
      return { stream };
    },
  });
  model.say = (delta) => output.enqueue({ type: "text-delta", id: "text", delta });
  model.finish = () => {
    output.enqueue({ type: "text-end", id: "text" });
    const usage = { inputTokens: {}, outputTokens: {} };
    output.enqueue({ type: "finish", finishReason: { unified: "stop" }, usage });
    output.close();
  };
  return model;
}

Deno.test("the AI SDK resumes through its own transport", async (t) => {
  const [broker, latest, model] = [memoryBroker(), new Cache(), modelByHand()];
  const start = () => {
    const answers = new Runs({ name: "answers", broker, maxBytes: 10_000, onError() {} });
    return listen(chatRoutes({ answers, latest, model }));
  };
  await using one = start();
  await using two = start();

  async function ask(id) {
    const chat = new Chat(id, one);
    const answered = chat.sendMessage({ text: "Weather?" });
    await becomes(() => chat.texts, ["Weather?", "Fog, "]);
    return { chat, answered };
  }

  await t.step("a chat without an answer has nothing to resume", async () => {
    const chat = new Chat("new", two);
    await chat.resumeStream();
    assertEquals([chat.status, chat.texts], ["ready", []]);
  });

  await t.step("a reload onto another instance gets the whole answer, once", async () => {
    const { chat, answered } = await ask("reloaded");
    await Promise.all([chat.stop(), answered]);
    model.say("then ");
    const reloaded = new Chat("reloaded", two, chat.messages.slice(0, 1));
    const resumed = reloaded.resumeStream();
    await becomes(() => reloaded.texts, ["Weather?", "Fog, then "]);
    model.say("sun.");
    model.finish();
    await resumed;
    // One has half of the answer, and the other all of it.
    for (const page of [chat, reloaded]) {
      await page.resumeStream();
      assertEquals([page.status, page.texts], ["ready", ["Weather?", "Fog, then sun."]]);
    }
    assertEquals(model.doStreamCalls.length, 1);
  });

  await t.step("Stop on another instance reaches the model", async () => {
    const { chat, answered } = await ask("stopped");
    await fetch(`${two.origin}/api/chat/stopped/stream`, { method: "DELETE" });
    await answered;
    assert(model.doStreamCalls.at(-1).abortSignal.aborted);
    assertEquals([chat.status, chat.texts], ["ready", ["Weather?", "Fog, "]]);
  });

  await t.step("a run that fails is an error, and no short answer", async () => {
    const { chat, answered } = await ask("failed");
    model.say("x".repeat(10_000));
    await answered;
    assertEquals([chat.status, chat.error.message], ["error", "The answer broke off."]);
  });
});
