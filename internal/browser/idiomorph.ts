/** The one place that names idiomorph, in a form that works without this package's import map. */

import { Idiomorph } from "npm:idiomorph@0.8.0";
import type { Morpher } from "./dom.ts";

export const MORPHER_VERSION = "0.8.0";

export const morpher = Idiomorph as unknown as Morpher;

/** Its build for a plain script tag. */
export function morpherFile(): URL {
  return new URL(import.meta.resolve("npm:idiomorph@0.8.0/dist/idiomorph.min.js"));
}
