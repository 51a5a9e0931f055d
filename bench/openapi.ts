/** Generating a server from documents of two sizes, formatting included. */

import { createProject } from "../tests/support/generated.ts";
import { compare, expect } from "./measure.ts";

function documentOf(operations: number): string {
  const properties = (n: number) =>
    Object.fromEntries(Array.from({ length: 12 }, (_, i) => [
      `field${i}`,
      i === 0
        ? { $ref: `#/components/schemas/Thing${n >> 1}` }
        : { type: i % 2 ? "string" : "integer", description: `Field ${i} of thing ${n}.` },
    ]));
  const numbers = Array.from({ length: operations }, (_, n) => n);
  const content = (n: number) => ({
    "application/json": { schema: { $ref: `#/components/schemas/Thing${n}` } },
  });
  const put = (n: number) => ({
    operationId: `putThing${n}`,
    requestBody: { content: content(n) },
    responses: { 200: { description: "The thing", content: content(n) } },
  });
  return JSON.stringify(
    {
      openapi: "3.1.0",
      info: { title: "Things", version: "1" },
      paths: Object.fromEntries(numbers.map((n) => [`/things${n}/{id}`, { put: put(n) }])),
      components: {
        schemas: Object.fromEntries(
          numbers.map((n) => [`Thing${n}`, { type: "object", properties: properties(n) }]),
        ),
      },
    },
    null,
    2,
  );
}

await compare("Generation, by operations", "s/MB", ["500", "2000"], async (operations) => {
  const text = documentOf(Number(operations));
  await using project = await createProject({ "doc.json": text });
  const start = performance.now();
  expect(
    (await project.generate("doc.json"))[1] === `api now has ${operations} operations`,
    "the count",
  );
  return (performance.now() - start) / 1000 / (text.length / 1e6);
});
