/** Other people's libraries, which Aldis must agree with. */

export { Ajv2020 } from "npm:ajv@8.20.0/dist/2020.js";
export { EventSource } from "npm:eventsource@5.1.7";
export { createParser } from "npm:eventsource-parser@3.0.6";
export * as v from "npm:valibot@1.6.0";
export { z } from "npm:zod@4.6.7";
