/** 100,000 streams connect and disconnect, while messages are sent. The heap must stay flat. */

import { expect } from "./measure.ts";
import { startServer } from "./server.ts";

// The default history would go on growing for five minutes, and hide a leak.
const env = { HISTORY: "1024" };
await using server = await startServer(import.meta.resolve("./sse_servers.ts"), ["aldis"], env);
const request = new TextEncoder().encode("GET /listen?topic=0 HTTP/1.1\r\nHost: localhost\r\n\r\n");

async function visit(): Promise<void> {
  using connection = await Deno.connect({ hostname: "127.0.0.1", port: server.port });
  await connection.write(request);
  const head = new Uint8Array(12);
  await connection.read(head);
  expect(new TextDecoder().decode(head) === "HTTP/1.1 200", "a stream");
}

console.log("\nSoak: the server's heap after so many connects and disconnects");
const heaps: number[] = [];
for (let visits = 100; visits <= 100_000; visits += 100) {
  await Promise.all([
    ...Array.from({ length: 100 }, visit),
    fetch(`${server.origin}/send?count=10`).then((sent) => sent.text()),
  ]);
  if (visits % 20_000 !== 0) continue;
  await new Promise((resolve) => setTimeout(resolve, 200));
  heaps.push((await server.usage()).heap);
  console.log(`  ${visits.toLocaleString("en").padEnd(14)}${(heaps.at(-1)! / 1e6).toFixed(2)} MB`);
}
// Eight bytes kept for each visit would be over this.
expect(heaps.at(-1)! - heaps[0] < 600_000, "a flat heap");
