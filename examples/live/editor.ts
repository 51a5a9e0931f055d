/** The dialog in which a product is edited. */

import { type Html, html } from "@aldis/aldis";
import type { Details } from "./products.ts";

type Field = keyof Details;

export interface Draft {
  id: number;
  /** As typed, so that a refused form comes back unchanged. */
  values: Record<Field, string>;
  errors: Partial<Record<Field, string>>;
}

const field = ({ values, errors }: Draft, name: Field, label: string, mode: string) =>
  html`
    <label>
      ${label}
      <input name="${name}" value="${values[name]}" inputmode="${mode}" autocomplete="off"
        aria-invalid="${String(name in errors)}" aria-describedby="${name}-error">
      <small id="${name}-error" aria-live="polite">${errors[name]}</small>
    </label>
  `;

const form = (draft: Draft) =>
  html`
    <form class="fields" live-submit="save" live-disable>
      <h2>Edit product</h2>
      ${field(draft, "name", "Name", "text")}${field(draft, "stock", "Stock", "numeric")}
      <div class="bar">
        <button type="button" class="quiet" live-click="close">Cancel</button>
        <button>Save</button>
      </div>
    </form>
  `;

export const editor = (draft: Draft | null): Html =>
  html`
    <dialog class="panel" live-modal live-close="close" open="${draft !==
      null}" aria-label="Edit product">
      ${draft && form(draft)}
    </dialog>
  `;
