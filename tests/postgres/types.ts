// The real clients fit the public types, and other objects do not. This file is only type-checked.

// @ts-types="npm:@types/pg@8.23.1"
import pg from "npm:pg@8.23.1";
import postgres from "postgres";
import { postgresBroker, postgresDatabase } from "../../postgres.ts";

for (const make of [postgresBroker, postgresDatabase]) {
  make(postgres());
  make(new pg.Pool());
  make(new pg.Client());
  // @ts-expect-error: it is not a client
  make({ query: () => Promise.resolve() });
}

postgresBroker(postgres(), { schema: "aldis" });
