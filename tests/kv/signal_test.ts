// tests/broker/broker_test.ts runs this suite on a file.

import { signalSuite } from "../broker/signal_suite.ts";
import { remoteKvTest } from "../support/stores/kv.ts";

remoteKvTest("a broker behaves as the memory does", signalSuite);
