/** One page of the products that match a filter: how it is read, and its table and chart. */

import { type Html, html } from "@aldis/aldis";
import { findProducts, LOW_STOCK, type Product } from "./products.ts";

const PAGE_SIZE = 6;

export interface Listing {
  filter: string;
  page: number;
  pages: number;
  rows: Product[];
}

/** The page comes from the URL, so it may be anything. */
export function readListing(filter: string, wanted: number): Listing {
  const found = findProducts(filter);
  const pages = Math.max(1, Math.ceil(found.length / PAGE_SIZE));
  const page = Math.min(Math.max(1, Math.trunc(wanted) || 1), pages);
  return { filter, page, pages, rows: found.slice((page - 1) * PAGE_SIZE, page * PAGE_SIZE) };
}

export const linkTo = (filter: string, page: number): string =>
  `?${new URLSearchParams({ ...filter && { filter }, page: `${page}` })}`;

const row = ({ id, name, stock }: Product) =>
  html`
    <tr id="product-${id}">
      <th scope="row">${name} ${stock < LOW_STOCK && html`<mark>Low</mark>`}</th>
      <td>${stock}</td>
      <td>
        <button class="quiet" live-click="edit" live-value-id="${id}"
          aria-label="Edit ${name}">Edit</button>
        <button class="quiet danger" live-click="remove" live-value-id="${id}"
          live-confirm="Delete ${name}?" live-disable
          aria-label="Delete ${name}">Delete</button>
      </td>
    </tr>
  `;

export function table({ filter, page, pages, rows }: Listing): Html {
  const link = (label: string, to: number) =>
    to < 1 || to > pages
      ? html`<a>${label}</a>`
      : html`<a live-link href="${linkTo(filter, to)}">${label}</a>`;
  return html`
    <table>
      <thead>
        <tr>
          <th>Product</th>
          <td>Stock</td>
          <td></td>
        </tr>
      </thead>
      <tbody>${rows.map(row)}</tbody>
    </table>
    ${rows.length === 0 && html`<p class="empty">No product matches.</p>`}
    <nav>${link("Previous", page - 1)}<span>Page ${page} of ${pages}</span>${link(
      "Next",
      page + 1,
    )}</nav>
  `;
}

export function chart({ rows }: Listing): Html {
  const bars = rows.map(({ id, name, stock }) => ({
    id,
    label: name,
    value: stock,
    isLow: stock < LOW_STOCK,
  }));
  return html`<bar-chart live-ignore="children" bars="${
    JSON.stringify(bars)
  }" pick="edit"></bar-chart>`;
}
