/**
 * Writes the decoders that ask whether a value fits a schema. A loose schema, one with a keyword
 * that is not enforced, takes too much, so that a value fits it is never a reason to refuse one.
 */

import { block, call, fields, key, list, string, value } from "./code.ts";
import type { Rule, Shape } from "./reduced_schema.ts";

export interface Writer {
  decoder(shape: Shape): string;
  isLoose(shape: Shape): boolean;
}

export function notDecoder(inner: Shape, { decoder, isLoose }: Writer): string {
  return isLoose(inner) ? "api.anything" : call("api.not", decoder(inner));
}

export function oneOfDecoder(parts: readonly Shape[], { decoder, isLoose }: Writer): string {
  const loose = [...parts.keys()].filter((i) => isLoose(parts[i]));
  return call(
    "api.oneOf",
    list(parts.map(decoder)),
    loose.length > 0 ? fields({ loose: value(loose) }) : "",
  );
}

export function ruleDecoder(rule: Rule, { decoder, isLoose }: Writer): string {
  const ofMember = (shape: Shape) => shape.kind === "never" ? "api.forbidden" : decoder(shape);
  switch (rule.kind) {
    case "conditional": {
      const { test, then, otherwise } = rule;
      const met: Shape = isLoose(test) ? { kind: "anyOf", parts: [then, otherwise] } : then;
      return call("api.conditional", ...[test, met, otherwise].map(decoder));
    }
    case "dependent":
      return call("api.dependent", string(rule.name), decoder(rule.then));
    case "propertyNames":
      return call("api.propertyNames", decoder(rule.member));
    case "patterned":
      return call(
        "api.patterned",
        block(rule.patterns.map(([source, shape]) => `${key(source)}: ${ofMember(shape)}`)),
        value(rule.declared),
        ofMember(rule.member),
      );
    case "contains": {
      const max = isLoose(rule.member) ? undefined : rule.max;
      return call(
        "api.contains",
        decoder(rule.member),
        fields({ min: rule.min, max, isList: rule.isList || undefined }),
      );
    }
    case "unevaluated": {
      const coverages = rule.coverages.map(({ when, all, names, patterns, first, contains }) =>
        fields({
          when: when.length > 0 ? list(when.map(decoder)) : undefined,
          all,
          names: names && value(names),
          patterns: patterns && value(patterns),
          first,
          contains: contains && decoder(contains),
        })
      );
      const isList = rule.isList && rule.of === "Items" ? "true" : "";
      return call(
        "api.unevaluated",
        string(rule.of),
        list(coverages),
        ofMember(rule.member),
        isList,
      );
    }
  }
}
