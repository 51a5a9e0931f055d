import { listen } from "/aldis.js";

const $ = (selector) => document.querySelector(selector);
const room = $("#room");

// Forms are sent from here, so that a refusal keeps the text, and a send what was typed since.
document.addEventListener("submit", async (event) => {
  event.preventDefault();
  const [form, button] = [event.target, event.target.querySelector("button")];
  const body = new URLSearchParams(new FormData(form));
  button.disabled = true;
  const response = await fetch(form.action, { method: "POST", body }).catch(() => {});
  button.disabled = false;
  if (response?.redirected) return location.assign(response.url);
  if (response?.ok) form.text.value = form.text.value.replace(body.get("text"), "");
  const refusal = await response?.json().catch(() => {});
  $("[role=alert]").textContent = response?.ok
    ? ""
    : refusal?.error ?? "The server did not answer.";
});

/** A row may be both in the page and in the stream, so it replaces its twin. */
function show(markup) {
  for (const node of [...new DOMParser().parseFromString(markup, "text/html").body.children]) {
    const twin = document.getElementById(node.id);
    const author = node.querySelector("b")?.textContent;
    twin ? twin.replaceWith(node) : $(author ? "#said ol" : "#online").append(node);
    if (author) $(`#u-${author} i`)?.remove();
  }
  for (const time of document.querySelectorAll("time:empty")) {
    const style = { dateStyle: "medium", timeStyle: "short" };
    time.textContent = new Date(time.dataset.at * 1000).toLocaleString([], style);
  }
  room.querySelectorAll("i").forEach((typing) => setTimeout(() => typing.remove(), 4000));
}

if (room) {
  const { path, cursor } = room.dataset;
  let typedAt = 0;
  $("[name=text]").addEventListener("input", () => {
    if (Date.now() - typedAt < 2500) return;
    typedAt = Date.now();
    fetch(`${path}/typing`, { method: "POST" }).catch(() => {});
  });
  show(""); // for the times and the typing that came with the page
  const onStatus = (status) => document.body.setAttribute("sse-status", status);
  try {
    for await (const { value } of listen(`${path}/events`, { after: cursor, onStatus })) {
      show(value);
    }
  } catch {
    location.reload(); // refused, as after a logout: the page then says why
  }
}
