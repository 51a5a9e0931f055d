// Sends 100 numbered messages to "numbers", each in a transaction.

import { Signal } from "../../signal.ts";
import { sqliteBroker, sqliteDatabase } from "../../sqlite.ts";

const [path, name] = Deno.args;
const database = sqliteDatabase(path);
const numbers = new Signal({ name: "numbers", broker: sqliteBroker(database) });
for (let n = 0; n < 100; n++) {
  await database.transaction((transaction) => numbers.send([name, n], { transaction }));
}
