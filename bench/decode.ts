/** Decoding a nested object of 20 fields, beside valibot. */

import { isDeepStrictEqual } from "node:util";
import { compare, expect, inProcess, timeEach } from "./measure.ts";

const order = (id: number) => ({
  id,
  status: "paid",
  total: 59.5,
  gift: false,
  note: "Leave it at the door",
  tags: ["fragile", "express", "north"],
  customer: {
    id: 7,
    name: "Harbour office",
    email: "office@example.test",
    verified: true,
    address: { street: "1 Quay", city: "Port", zip: "12345", country: "NO", floor: null },
  },
  item: { sku: "LAMP-1", count: 2, price: 29.75, weight: 1.2, stocked: true },
});

const contenders: Record<string, () => Promise<(input: unknown) => unknown>> = {
  async aldis() {
    const d = await import("../decode.ts");
    const [text, int, number, flag] = [d.string(), d.int(), d.number(), d.boolean()];
    const address = d.object({
      street: text,
      city: text,
      zip: text,
      country: text,
      floor: d.nullable(int),
    });
    const Order = d.object({
      id: int,
      status: d.enum(["open", "paid"]),
      total: number,
      gift: flag,
      note: d.optional(text),
      tags: d.array(text),
      customer: d.object({
        id: int,
        name: d.string({ min: 1 }),
        email: text,
        verified: flag,
        address,
      }),
      item: d.object({
        sku: text,
        count: d.int({ min: 1 }),
        price: number,
        weight: number,
        stocked: flag,
      }),
    });
    return (input) => {
      const result = d.run(Order, input);
      return result.ok && result.value;
    };
  },
  async valibot() {
    const v = await import("npm:valibot@1.6.0");
    const [text, int, number, flag] = [
      v.string(),
      v.pipe(v.number(), v.integer()),
      v.number(),
      v.boolean(),
    ];
    const address = v.object({
      street: text,
      city: text,
      zip: text,
      country: text,
      floor: v.nullable(int),
    });
    const Order = v.object({
      id: int,
      status: v.picklist(["open", "paid"]),
      total: number,
      gift: flag,
      note: v.optional(text),
      tags: v.array(text),
      customer: v.object({
        id: int,
        name: v.pipe(text, v.minLength(1)),
        email: text,
        verified: flag,
        address,
      }),
      item: v.object({
        sku: text,
        count: v.pipe(number, v.integer(), v.minValue(1)),
        price: number,
        weight: number,
        stocked: flag,
      }),
    });
    return (input) => {
      const result = v.safeParse(Order, input);
      return result.success && result.output;
    };
  },
};

const [name] = Deno.args;
if (name) {
  const decode = await contenders[name]();
  const inputs = Array.from({ length: 100 }, (_, i) => JSON.parse(JSON.stringify(order(i))));
  expect(isDeepStrictEqual(decode(inputs[1]), order(1)), "a valid order");
  expect(decode({ ...order(1), gift: "no" }) === false, "an invalid order");
  console.log(
    await timeEach(500_000, (i) => expect(decode(inputs[i % 100]) !== false, "an order")),
  );
} else {
  await compare(
    "Decode a nested object of 20 fields",
    "ns",
    Object.keys(contenders),
    (name) => inProcess(import.meta.url, [name]),
  );
}
