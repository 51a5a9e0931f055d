/** The spec that the server and the browser share. */

import type { Spec } from "@aldis/aldis/claim";
import * as d from "@aldis/aldis/decode";
import { html } from "@aldis/aldis/html";

const Model = d.object({ count: d.int(), label: d.string() });

export const counter: Spec<d.Infer<typeof Model>> = {
  model: Model,
  root: "main#counter",
  stateId: "counter-state",
  update: (model, { name, value, values }) =>
    name === "rename"
      ? { ...model, label: value }
      : { ...model, count: model.count + Number(values.by) },
  view: ({ count, label }) =>
    html`
      <h2>${label}</h2>
      <div class="bar">
        <output class="figure">${count}</output>
        <input aria-label="Label" live-input="rename" value="${label}">
        <button live-click="step" live-value-by="-1" class="quiet" aria-label="One less">−</button>
        <button live-click="step" live-value-by="1" aria-label="One more">+</button>
      </div>
    `,
};
