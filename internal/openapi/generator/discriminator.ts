/** Works out which alternative each value of a `discriminator` chooses. */

import { valuesOf } from "./keywords.ts";
import type { Node } from "./node.ts";
import type { Shape } from "./reduced_schema.ts";

/** Nothing, if the alternatives have to be tried in turn. A mapping may name one of `components`. */
export function discriminated(
  discriminator: Node,
  options: Node[],
  parts: Shape[],
  components: Node,
): Shape | undefined {
  const property = discriminator.get("propertyName").text();
  const mapping = discriminator.get("mapping").entries().flatMap(([tag, to]) => {
    const component = to.isReference ? to.resolved() : components.get(to.text());
    const found = component.exists ? component : to.library.find(to);
    if (typeof found !== "string") return { tag, to, place: found.resolved().place };
    to.warn(`this mapping is left out: ${found}`, "dangling mapping");
    return [];
  });
  const mappingByPlace = Map.groupBy(mapping, ({ place }) => place);
  const cases = new Map<string, Shape>();
  for (const [i, option] of options.entries()) {
    const target = option.resolved();
    const mapped = mappingByPlace.get(target.place)?.map(({ tag }) => tag) ?? [];
    const declared = [target, ...target.get("allOf").items().reverse()].map((part) =>
      valuesOf(part.resolved().at("properties").get(property).resolved())
    ).find(Boolean);
    const implied = option.get("$ref").exists ? [option.get("$ref").text().split("/").at(-1)] : [];
    const tags = mapped.length > 0 ? mapped : declared ?? implied;
    if (tags.length === 0 || tags.some((tag) => typeof tag !== "string" || cases.has(tag))) {
      discriminator.warn("it does not tell the alternatives apart, so they are tried in turn");
      return undefined;
    }
    for (const tag of tags) cases.set(tag as string, parts[i]);
  }
  for (const { tag, to } of mapping) {
    if (!cases.has(tag)) to.warn("it is not among the alternatives, so it is refused");
  }
  return { kind: "discriminated", property, cases: [...cases] };
}
