/** The products. They live in this process; a real shop has a database, and a broker for `changes`. */

import { decode as d, Signal } from "@aldis/aldis";

export const Details = d.object({
  name: d.string({ min: 1, max: 40, trim: true }).withMessage("Give a name of up to 40 letters."),
  stock: d.int({ min: 0, max: 999 }).withMessage("Give a whole number from 0 to 999."),
});
export type Details = d.Infer<typeof Details>;

export interface Product extends Details {
  id: number;
}

export const LOW_STOCK = 10;
const MAX_PRODUCTS = 1000;

/** Says only that something has changed. Each view then reads what it shows. */
export const changes = new Signal<null>();

const products = new Map<number, Product>();
let lastId = 0;

export const getProduct = (id: number): Product | undefined => products.get(id);

/** The newest first. */
export const findProducts = (text: string): Product[] =>
  [...products.values()].filter(({ name }) => name.toLowerCase().includes(text.toLowerCase()))
    .reverse();

/** Says whether the product was still there. */
export async function updateProduct(id: number, details: Details): Promise<boolean> {
  if (!products.has(id)) return false;
  products.set(id, { id, ...details });
  await changes.send(null);
  return true;
}

export async function deleteProduct(id: number): Promise<void> {
  if (products.delete(id)) await changes.send(null);
}

/** Orders more of all that is low, from a slow supplier. Gives the number of products. */
export async function restock(): Promise<number> {
  await new Promise((resolve) => setTimeout(resolve, 1000));
  const low = findProducts("").filter(({ stock }) => stock < LOW_STOCK);
  for (const product of low) products.set(product.id, { ...product, stock: product.stock + 50 });
  await changes.send(null);
  return low.length;
}

/** Adds a product for each line of `name, stock`, or adds none and says why. */
export async function importProducts(text: string): Promise<string | undefined> {
  const added: Details[] = [];
  for (const [i, line] of text.split("\n").entries()) {
    if (line.trim() === "") continue;
    const [, name, stock] = /^(.*),\s*(\d+)$/.exec(line.trim()) ?? [];
    const details = d.run(Details, { name, stock: Number(stock) });
    if (!details.ok) return `Line ${i + 1} needs a name, a comma and a number up to 999.`;
    added.push(details.value);
  }
  if (products.size + added.length > MAX_PRODUCTS) return "The shelves are full.";
  for (const details of added) products.set(++lastId, { id: lastId, ...details });
  await changes.send(null);
}

await importProducts(`
  Tide table, 64
  Sail needle, 88
  Lamp wick, 7
  Fog horn, 15
  Cleat, 52
  Lamp oil, 40
  Bilge pump, 11
  Storm lamp, 23
  Manila rope, 71
  Ship's bell, 4
  Brass compass, 36
  Anchor chain, 58
  Signal lamp, 9
  Deck brush, 45
`);
