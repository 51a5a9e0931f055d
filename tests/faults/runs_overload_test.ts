// So many runs at once that a store falls behind, and writes may time out.

import { runsOnStore } from "../runs/suite.ts";
import { SERVERS, storeTest } from "../support/stores.ts";

for (const kind of Object.keys(SERVERS)) {
  storeTest(kind, "runs that overload it", (server, t) => runsOnStore(server, t, 200));
}
