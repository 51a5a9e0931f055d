// Runs in the page. It reads the answer from its start, so a reload needs no code of its own.

import { listen } from "/aldis.js";

const STATUS = {
  connected: "Writing…",
  disconnected: "Reconnecting…",
  done: "Done.",
  stopped: "Stopped.",
  failed: "The model failed.",
  lost: "The instance that was writing this has gone.",
  unknown: "There is no such answer, or it has expired.",
};

const element = (id) => document.getElementById(id);

function show(status) {
  if (status in STATUS) element("status").textContent = STATUS[status];
}

try {
  const parts = listen(element("answer").dataset.parts, { onStatus: show, onEnd: show });
  for await (const { value } of parts) {
    const { prompt, instance, token } = JSON.parse(value);
    if (token !== undefined) element("text").append(token);
    else {
      element("prompt").textContent = prompt;
      element("writer").textContent = `Answered by ${instance}.`;
    }
  }
} catch (error) {
  element("status").textContent = STATUS[error.status] ?? "The answer cannot be read.";
} finally {
  element("answer").ariaBusy = "false";
}
