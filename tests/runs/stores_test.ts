import { Runs } from "../../runs.ts";
import { SERVERS, storeTest } from "../support/stores.ts";
import { runsOnStore, runsSuite } from "./suite.ts";

Deno.test("memory: runs", (t) =>
  runsSuite(t, (options) => {
    const runs = new Runs(options);
    return [runs, runs];
  }, 200));

for (const kind of Object.keys(SERVERS)) storeTest(kind, "runs", runsOnStore);
