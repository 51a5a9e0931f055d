/** The script that `htmxScript` serves. */

import { adoptHtmx } from "../htmx_streams.ts";

adoptHtmx();
