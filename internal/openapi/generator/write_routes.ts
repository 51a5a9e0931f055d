/** Writes operations: the types of their handlers, and the data that their routes are made from. */

import { isFormType, isJsonType } from "../../request/input.ts";
import type { Place, Scheme } from "../runtime/mod.ts";
import { block, comment, fields, key, string, summary, value } from "./code.ts";
import { type Content, type OperationPlan, type ParameterPlan, TEXT } from "./operations.ts";
import { leavesOf, type Property, type Shape } from "./reduced_schema.ts";
import type { ShapeWriter } from "./write_schemas.ts";
import type { Part, SharedParts } from "./write_shared.ts";

const INPUTS: Record<Place, string> = {
  path: "params",
  query: "query",
  header: "headers",
  cookie: "cookies",
};
const NO_KEYS = "Record<string, never>";

const holds = (shape: Shape, ...kinds: string[]) =>
  leavesOf(shape).some(({ kind }) => kinds.includes(kind));
const isScalar = (shape: Shape) =>
  leavesOf(shape).every(({ kind }) => /^(string|number|int|boolean)$/.test(kind));
const propertiesOf = (shape: Shape) =>
  leavesOf(shape).flatMap((leaf) => leaf.kind === "object" ? leaf.properties : []);
const holdsObjects = (shape: Shape) =>
  leavesOf(shape).some((leaf) => holds(leaf.kind === "array" ? leaf.item : leaf, "object"));
const objectType = (members: string[]) => members.length > 0 ? block(members, ";") : NO_KEYS;

/** The shape that a request's body is decoded by, or `undefined` where it is handed over as bytes. */
function decodedAs({ type, shape }: Content[number]): Shape | undefined {
  if (isJsonType(type) || isFormType(type)) return shape;
  if (type.startsWith("text/")) {
    return holds(shape, "object", "array", "binary", "any") ? TEXT : shape;
  }
  return type.includes("*") && holds(shape, "object", "array") ? shape : undefined;
}

/** The parts of an operation that others may have too. */
export function partsOf({ parameters, responses }: OperationPlan, shapes: ShapeWriter): Part[] {
  return [
    ...parameters.map((parameter) => parameterPart(parameter, shapes)),
    ...responses.map(({ headers }) => headersPart(headers, shapes)),
  ];
}

function parameterPart(parameter: ParameterPlan, shapes: ShapeWriter): Part {
  return {
    hint: `${parameter.name} parameter`,
    members: shapes.members([parameter], "request", "t."),
    data: parameterData(parameter, shapes),
  };
}

/** Several are named by the words that they start with, as `RateLimitHeaders`, or by the first. */
function headersPart(headers: readonly Property[], shapes: ShapeWriter): Part {
  const [first = [], ...others] = headers.map(({ name }) => name.split("-"));
  const differs = first.findIndex((word, i) => others.some((words) => words[i] !== word));
  const words = differs > 0 ? first.slice(0, differs) : first;
  const asSent = headers.map((one) => isScalar(one.shape) ? one : { ...one, shape: TEXT });
  return {
    hint: `${words.join(" ")} ${others.length > 0 ? "headers" : "header"}`,
    members: shapes.members(asSent, "response", "t."),
  };
}

export function handlerType(
  operation: OperationPlan,
  shapes: ShapeWriter,
  shared: SharedParts,
): string {
  const { body, security = [], parameters } = operation;
  const bodies =
    body?.content.map(decodedAs).map((shape) =>
      shape ? shapes.type(shape, "request", "t.") : "Uint8Array"
    ) ?? [];
  const schemes = [...new Set(security.flatMap(Object.keys))];
  const isSure = (name: string) =>
    security.every((requirement) => Object.hasOwn(requirement, name));
  const input = [
    ...Object.entries(INPUTS).flatMap(([place, name]) => {
      const here = parameters.filter((parameter) => parameter.place === place);
      return here.length > 0
        ? `${name}: ${shared.type(here.map((one) => parameterPart(one, shapes)))}`
        : [];
    }),
    ...bodies.length > 0
      ? [`body: ${[...new Set(bodies), ...body!.required ? [] : ["undefined"]].join(" | ")}`]
      : [],
    ...schemes.length > 0
      ? [
        `auth: ${
          objectType(schemes.map((name) => `${key(name)}${isSure(name) ? "" : "?"}: User`))
        }`,
      ]
      : [],
    "request: Request",
  ];
  const about = `${operation.method} ${operation.path}${
    operation.description ? `: ${operation.description}` : ""
  }`;
  return `${comment(about)}${key(operation.name)}: (\ninput: ${
    block(input, ";")
  },\ncontext: Context,\n) => api.Awaitable<\n${answerType(operation, shapes, shared)}\n>`;
}

function answerType(
  { responses }: OperationPlan,
  shapes: ShapeWriter,
  shared: SharedParts,
): string {
  const statusOf = (status: string) =>
    status === "default"
      ? "api.Status"
      : status.endsWith("XX")
      ? `api.Status<${status[0]}>`
      : status;
  const answers = responses.flatMap(({ status, content, headers }) => {
    const isNarrower = (other: string) =>
      other !== status && other !== "default" &&
      (status === "default" || (status.endsWith("XX") && other[0] === status[0]));
    const taken = responses.map(({ status }) => status).filter(isNarrower).map(statusOf);
    const statuses = taken.length > 0
      ? `Exclude<${statusOf(status)}, ${taken.join(" | ")}>`
      : statusOf(status);
    const head = headers.length === 0
      ? "headers?: api.Headers"
      : `headers${headers.some(({ required }) => required) ? "" : "?"}: api.Headers & ${
        shared.type([headersPart(headers, shapes)])
      }`;
    if (content.length === 0 || /^(204|205|304)$/.test(status)) {
      return `{ status: ${statuses}; body?: undefined; ${head} }`;
    }
    return content.map(({ type, shape }, i) => {
      const isJson = isJsonType(type) || (type.includes("*") && holds(shape, "object", "array"));
      const body = isJson ? shapes.type(shape, "response", "t.") : "api.Content";
      const media = content.length > 1 ? `type${i === 0 ? "?" : ""}: ${string(type)}; ` : "";
      return `{ status: ${statuses}; ${media}body: ${body}; ${head} }`;
    });
  });
  return answers.join("\n| ") || "api.Answer";
}

export function checkType([name, scheme]: [string, Scheme]): string {
  const isBasic = "authorization" in scheme && scheme.authorization.toLowerCase() === "basic";
  return `${key(name)}?: api.Check<${isBasic ? "api.Login" : "string"}, User, Context>`;
}

function parameterData(parameter: ParameterPlan, shapes: ShapeWriter): string {
  const { shape, isJson, style, explode, required } = parameter;
  const kind = isJson
    ? "json"
    : holds(shape, "array")
    ? "array"
    : holds(shape, "object")
    ? "object"
    : undefined;
  const keys = kind === "object" && /query|cookie/.test(parameter.place) && style !== "deepObject"
    ? propertiesOf(shape).map(({ name }) => name)
    : undefined;
  return fields({
    decoder: shapes.propertyDecoder(parameter, "decoders."),
    required: required || undefined,
    holds: kind && string(kind),
    keys: keys && value(keys),
    style: style && string(style),
    explode,
  });
}

function bodyData(
  { required, content }: NonNullable<OperationPlan["body"]>,
  shapes: ShapeWriter,
): string {
  const decoders = content.map((media) => {
    const shape = decodedAs(media);
    return `${key(media.type)}: ${shape ? shapes.decoder(shape, "decoders.") : "null"}`;
  });
  const properties = content.filter(({ type }) => isFormType(type)).flatMap(({ shape }) =>
    propertiesOf(shape)
  );
  const namesOf = (test: (shape: Shape) => boolean) => {
    const names = new Set(properties.filter(({ shape }) => test(shape)).map(({ name }) => name));
    return names.size > 0 ? value([...names]) : undefined;
  };
  return fields({
    required: required || undefined,
    content: block(decoders),
    jsonFields: namesOf(holdsObjects),
    jsonLists: namesOf((shape) => holdsObjects(shape) && !holds(shape, "object")),
  }, "block");
}

export function operationData(
  operation: OperationPlan,
  shapes: ShapeWriter,
  shared: SharedParts,
): string {
  const { method, path, description, security, parameters, body } = operation;
  const places = Object.keys(INPUTS).flatMap((place) => {
    const here = parameters.filter((parameter) => parameter.place === place);
    return here.length > 0
      ? `${place}: ${
        block(here.map((one) => `${key(one.name)}: ${shared.data(parameterPart(one, shapes))}`))
      }`
      : [];
  });
  const responses = operation.responses.filter(({ content }) => content.length > 0).map(
    ({ status, content }) => {
      const all: Shape = { kind: "anyOf", parts: content.map(({ shape }) => shape) };
      return `${key(status)}: ${
        fields({
          type: string(content[0].type),
          hide: shapes.hasSecrets(all) ? shapes.mask(all, "decoders.") : undefined,
        })
      }`;
    },
  );
  return fields({
    method: string(method),
    path: string(path),
    describe: description && string(summary(description)),
    security: security && value(security),
    parameters: places.length > 0 ? block(places) : undefined,
    body: body?.content.length ? bodyData(body, shapes) : undefined,
    responses: responses.length > 0 ? block(responses) : undefined,
  }, "block");
}
