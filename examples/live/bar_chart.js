/** `<bar-chart bars="[…]" pick="event">` draws its own content, and sends `pick` for a clicked bar. */

const create = (tag, properties) => Object.assign(document.createElement(tag), properties);

class BarChart extends HTMLElement {
  static observedAttributes = ["bars"];

  attributeChangedCallback() {
    const bars = JSON.parse(this.getAttribute("bars") ?? "[]");
    const most = Math.max(1, ...bars.map(({ value }) => value));
    // The buttons are kept, so that a bar grows to its new length and holds on to the focus.
    while (this.children.length > bars.length) this.lastChild.remove();
    bars.forEach(({ id, label, value, isLow }, i) => {
      const bar = this.children[i] ?? this.appendChild(create("button", { type: "button" }));
      bar.replaceChildren(
        create("span", { textContent: label }),
        create("b", { textContent: value }),
      );
      bar.classList.toggle("low", isLow);
      bar.style.setProperty("--share", value / most);
      bar.onclick = () => this.#pick(id);
    });
  }

  #pick(id) {
    const detail = { name: this.getAttribute("pick"), values: { id } };
    this.dispatchEvent(new CustomEvent("live:send", { bubbles: true, detail }));
  }
}

customElements.define("bar-chart", BarChart);
