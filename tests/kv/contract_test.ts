import { contractSuite } from "../broker/contract_suite.ts";
import { storeTest } from "../support/stores.ts";
import { remoteKvTest } from "../support/stores/kv.ts";

storeTest("kv", "a broker keeps the contract", contractSuite);
remoteKvTest("a broker keeps the contract", contractSuite);
