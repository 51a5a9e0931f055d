import { conformanceTest } from "./conformance.ts";
import { SETUPS } from "./support.ts";

// A cluster and a sentinel take long to settle, so theirs are in tests/faults/.
conformanceTest(SETUPS[0]);
