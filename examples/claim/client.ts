/** The browser's entry, which `deno bundle` turns into one file. */

import { claim } from "@aldis/aldis/claim";
import { counter } from "./counter.ts";

claim(counter);
