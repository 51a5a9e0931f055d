/** What `aldis_send` says of bad input, on either engine. */

import { SERVER_LIMITS } from "../broker/contract.ts";
import { MAX_DEPTH } from "../broker/serial.ts";

const fault = (cause: string) => `Cannot send with aldis_send: ${cause}`;

export const SEND_FAULTS = {
  name: fault(
    "signal must be a name of 1 to 200 characters, with no control character, that does not begin with aldis:",
  ),
  topic: fault("topic must be a text without NUL, a number or NULL"),
  value: fault("value must be a text of JSON, or NULL"),
  size: fault(`the message has more than ${SERVER_LIMITS.recordBytes} bytes`),
  depth: fault(`value has more than ${MAX_DEPTH} levels`),
};
