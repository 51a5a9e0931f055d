/** The live view of the admin page: its state, and what changes it. */

import { html } from "@aldis/aldis";
import { defineView } from "@aldis/aldis/live";
import { type Draft, editor } from "./editor.ts";
import { chart, linkTo, type Listing, readListing, table } from "./listing.ts";
import { changes, deleteProduct, Details, getProduct, restock, updateProduct } from "./products.ts";

interface State {
  listing: Listing;
  draft: Draft | null;
  notice: string;
}

const refresh = (state: State): State => ({
  ...state,
  listing: readListing(state.listing.filter, state.listing.page),
});

export const inventory = defineView({
  name: "inventory",
  mount: (): State => ({ listing: readListing("", 1), draft: null, notice: "" }),
  navigated: (state, { searchParams: query }) => ({
    ...state,
    listing: readListing(query.get("filter") ?? "", Number(query.get("page"))),
  }),
  follow: (on) => on(changes, refresh, { onGap: refresh }),
  onError: (state) => ({ ...state, notice: "That did not work. Try again." }),
  events: {
    filter: (_state, { fields }, { navigate }) =>
      navigate(linkTo(fields.get("filter") ?? "", 1), { replace: true }),
    edit(state, event) {
      const product = getProduct(Number(event.values.id));
      if (!product) return;
      const values = { name: product.name, stock: `${product.stock}` };
      return { ...state, notice: "", draft: { id: product.id, values, errors: {} } };
    },
    close: (state) => ({ ...state, draft: null }),
    async save(state, { decode, fields }) {
      if (!state.draft) return;
      const details = decode(Details);
      if (!details.ok) {
        const values = { name: fields.get("name") ?? "", stock: fields.get("stock") ?? "" };
        const errors = Object.fromEntries(
          details.issues.map(({ path, message }) => [path[0], message]),
        );
        return { ...state, draft: { ...state.draft, values, errors } };
      }
      const { name } = details.value;
      const isSaved = await updateProduct(state.draft.id, details.value);
      return { ...state, draft: null, notice: isSaved ? `Saved ${name}.` : `${name} was deleted.` };
    },
    remove: (_state, { values }) => deleteProduct(Number(values.id)),
    restock: async (state) => ({ ...state, notice: `Products restocked: ${await restock()}.` }),
  },
  render: ({ listing, draft, notice }) =>
    html`
      <section class="panel products">
        <div class="bar">
          <form role="search" live-input="filter" live-submit="filter">
            <input type="search" name="filter" value="${listing.filter}" maxlength="40"
              placeholder="Filter" aria-label="Filter" autocomplete="off">
          </form>
          <button live-click="restock" live-disable>Restock</button>
        </div>
        ${table(listing)}
        <p class="notice" role="status">${notice}</p>
      </section>
      <section class="panel"><h2>Stock on this page</h2>${chart(listing)}</section>
      ${editor(draft)}
      <p class="notice offline">Not connected to the server.</p>
    `,
});
