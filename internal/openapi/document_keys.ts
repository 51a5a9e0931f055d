/** What OpenAPI allows, for reading documents and for writing them. */

export const METHODS = ["get", "put", "post", "delete", "options", "head", "patch", "trace"];

/** A status, a range such as 4XX, or `default`. */
export const RESPONSE_KEY = /^([1-5](\d\d|XX)|default)$/;

/** Under this key, the options of a generated route hold its operation and the security schemes. */
export const ORIGIN: unique symbol = Symbol("origin");
