/** The script of live views. The server puts idiomorph's own script before it. */

import type { Morpher } from "../dom.ts";
import { startLive } from "../live.ts";

declare const Idiomorph: Morpher;

startLive(Idiomorph);
