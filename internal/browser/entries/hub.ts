/** The script of a hub's pages. The server puts idiomorph's own script before it. */

import type { Morpher } from "../dom.ts";
import { startHub } from "../hub.ts";

declare const Idiomorph: Morpher;

startHub(Idiomorph);
