/**
 * Ports for programs that cannot take port 0, or that restart. Such a port is closed now and then,
 * so it has to be nobody else's for the whole run. All lie below those that the system gives out.
 */

const [FIRST, BLOCKS, BLOCK_SIZE] = [11_000, 20, 1000];

function tryToListen(port) {
  try {
    return Deno.listen({ hostname: "127.0.0.1", port });
  } catch (error) {
    if (!(error instanceof Deno.errors.AddrInUse)) throw error;
  }
}

/** Listens on the first port of a block, which keeps other runs out of the rest. */
export function holdBlock() {
  for (let block = 0; block < BLOCKS; block++) {
    const holder = tryToListen(FIRST + block * BLOCK_SIZE);
    if (holder) return holder;
  }
  throw new Error("Every block of ports is held by another run");
}

/** Of the test files that run side by side, only one can make the port's folder. */
function claim(port) {
  const scratch = Deno.env.get("ALDIS_SCRATCH");
  try {
    if (scratch) Deno.mkdirSync(`${scratch}/port-${port}`);
    return true;
  } catch (error) {
    if (!(error instanceof Deno.errors.AlreadyExists)) throw error;
  }
}

/** Outside a test run, as in a benchmark, it takes the ports after the blocks. */
const start = Number(Deno.env.get("ALDIS_PORTS") ?? FIRST + BLOCKS * BLOCK_SIZE);
let port = start;

export function reservePort() {
  while (++port < start + BLOCK_SIZE) {
    // Another program on the machine may have its home there.
    using probe = claim(port) ? tryToListen(port) : undefined;
    if (probe) return port;
  }
  throw new Error(`The ${BLOCK_SIZE} ports from ${start} are used up`);
}
