/** Gives a server `start`, `crash`, and a disposal that closes what `connect` opened. */
export async function manage(folder, launch, crashSignal, parts) {
  const closers = [];
  let process;
  const server = {
    ...parts,
    folder,
    start: async () => void (process = await launch()),
    crash: () => process?.stop(crashSignal),
    signal: (name) => Deno.kill(process.pid, name),
    async connect(...args) {
      const connection = await parts.connect(...args);
      closers.push(connection.close);
      return connection;
    },
    async [Symbol.asyncDispose]() {
      for (const close of closers) await close();
      await server.crash();
      await Deno.remove(folder, { recursive: true });
    },
  };
  await server.start();
  return server;
}
