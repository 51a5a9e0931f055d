/** HTTP statuses: their reason phrases, and the error that carries one. */

import { wholeNumber } from "../base/check.ts";
import { toHeaders } from "./headers.ts";

const REASONS: Record<number, string> = {
  100: "Continue",
  101: "Switching Protocols",
  102: "Processing",
  103: "Early Hints",
  200: "OK",
  201: "Created",
  202: "Accepted",
  203: "Non Authoritative Info",
  204: "No Content",
  205: "Reset Content",
  206: "Partial Content",
  207: "Multi Status",
  208: "Already Reported",
  226: "IM Used",
  300: "Multiple Choices",
  301: "Moved Permanently",
  302: "Found",
  303: "See Other",
  304: "Not Modified",
  305: "Use Proxy",
  307: "Temporary Redirect",
  308: "Permanent Redirect",
  400: "Bad Request",
  401: "Unauthorized",
  402: "Payment Required",
  403: "Forbidden",
  404: "Not Found",
  405: "Method Not Allowed",
  406: "Not Acceptable",
  407: "Proxy Auth Required",
  408: "Request Timeout",
  409: "Conflict",
  410: "Gone",
  411: "Length Required",
  412: "Precondition Failed",
  413: "Content Too Large",
  414: "URI Too Long",
  415: "Unsupported Media Type",
  416: "Range Not Satisfiable",
  417: "Expectation Failed",
  418: "I'm a teapot",
  421: "Misdirected Request",
  422: "Unprocessable Entity",
  423: "Locked",
  424: "Failed Dependency",
  425: "Too Early",
  426: "Upgrade Required",
  428: "Precondition Required",
  429: "Too Many Requests",
  431: "Request Header Fields Too Large",
  451: "Unavailable For Legal Reasons",
  500: "Internal Server Error",
  501: "Not Implemented",
  502: "Bad Gateway",
  503: "Service Unavailable",
  504: "Gateway Timeout",
  505: "HTTP Version Not Supported",
  506: "Variant Also Negotiates",
  507: "Insufficient Storage",
  508: "Loop Detected",
  510: "Not Extended",
  511: "Network Authentication Required",
};

const CLASSES = ["Informational", "Success", "Redirection", "Client Error", "Server Error"];

/**
 * The reason phrase of a status. An unassigned status gets the name of its class.
 *
 * @example
 * ```ts
 * import { respond } from "@aldis/aldis";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(respond.statusReason(404), "Not Found");
 * assertEquals(respond.statusReason(499), "Client Error");
 * ```
 */
export function statusReason(status: number): string {
  return REASONS[status] ?? CLASSES[Math.floor(status / 100) - 1] ?? "Unknown Status";
}

/** Options for an {@linkcode HttpError}. */
export interface HttpErrorOptions extends ErrorOptions {
  /** Headers for the response, such as `Retry-After`. */
  headers?: HeadersInit;
}

/**
 * Throw this from a handler to answer with an error status. The client sees its message.
 *
 * @example
 * ```ts
 * import { HttpError, Router } from "@aldis/aldis";
 * import { assertEquals } from "@std/assert";
 *
 * const app = new Router().get("/vault", () => {
 *   throw new HttpError(403, "The vault is closed");
 * });
 * const response = await app.handle(new Request("http://localhost/vault"));
 * assertEquals(await response.json(), { error: "The vault is closed" });
 * ```
 */
export class HttpError extends Error {
  /** From 400 to 599. */
  readonly status: number;
  /** Headers for the response. */
  readonly headers: Headers;

  /** The message defaults to the status's reason phrase. */
  constructor(status: number, message?: string, options: HttpErrorOptions = {}) {
    super(message ?? statusReason(status), options);
    this.name = "HttpError";
    this.status = wholeNumber("make an HTTP error", "status", status, { min: 400, max: 599 });
    this.headers = toHeaders(options.headers ?? []);
  }
}
