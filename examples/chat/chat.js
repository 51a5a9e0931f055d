const $ = (selector) => document.querySelector(selector);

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

function showTimes() {
  for (const time of document.querySelectorAll("time:empty")) {
    const style = { dateStyle: "medium", timeStyle: "short" };
    time.textContent = new Date(time.dataset.at * 1000).toLocaleString([], style);
  }
}
showTimes();
document.addEventListener("hub:update", showTimes);

let typedAt = 0;
$("[name=text]")?.addEventListener("input", () => {
  if (Date.now() - typedAt < 2500) return;
  typedAt = Date.now();
  fetch(`${$("#room").dataset.path}/typing`, { method: "POST" }).catch(() => {});
});
