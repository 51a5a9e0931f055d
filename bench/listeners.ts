/** Clients on raw sockets, which cost as little as a client can, and the same for every contender. */

const END_OF_MESSAGE = "!".charCodeAt(0);
const encoder = new TextEncoder();

/** A message of 100 bytes that holds its number. */
export const messageText = (number: number) => `${number}`.padEnd(99, ".") + "!";

/** The numbers of the messages in what a client has read, whatever frames them. */
export function numbersIn(text: string): number[] {
  const withoutChunkSizes = text.replace(/\r\n[\da-f]+\r\n/gi, "");
  return [...withoutChunkSizes.matchAll(/(\d+)\.{80,}!/g)].map(([, number]) => Number(number));
}

export interface Listener {
  readonly port: number;
  readonly topic: number;
  /** Whether to speak Socket.IO over a WebSocket, in place of reading an event stream. */
  readonly isSocketIo: boolean;
  readonly bufferSize: number;
  /** Hears of each read, and of how many messages it has completed. */
  onRead(messages: number, bytes: Uint8Array): void;
}

async function openListener(listener: Listener): Promise<Deno.Conn> {
  const { port, topic, isSocketIo, bufferSize, onRead } = listener;
  const connection = await Deno.connect({ hostname: "127.0.0.1", port });
  const buffer = new Uint8Array(bufferSize);
  async function exchange(request: Uint8Array, answer: string): Promise<void> {
    await connection.write(request);
    for (let text = ""; !text.includes(answer);) {
      const size = await connection.read(buffer);
      if (size === null) throw new Error(`Cannot listen: the server closed after ${text}`);
      text += new TextDecoder().decode(buffer.subarray(0, size));
    }
  }
  const get = (path: string, headers = "") =>
    encoder.encode(`GET ${path} HTTP/1.1\r\nHost: localhost\r\n${headers}\r\n`);

  if (isSocketIo) {
    const upgrade = "Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\n" +
      `Sec-WebSocket-Key: ${btoa("sixteen letters.")}\r\n`;
    await exchange(get(`/socket.io/?EIO=4&transport=websocket&topic=${topic}`, upgrade), '0{"sid"');
    // A text frame with a mask of zeros, which asks for the main namespace.
    await exchange(Uint8Array.of(0x81, 0x82, 0, 0, 0, 0, ...encoder.encode("40")), '40{"sid"');
  } else await exchange(get(`/listen?topic=${topic}`), "\r\n\r\n");

  (async () => {
    for (let size; (size = await connection.read(buffer).catch(() => null));) {
      const bytes = buffer.subarray(0, size);
      let messages = 0;
      for (let at = -1; (at = bytes.indexOf(END_OF_MESSAGE, at + 1)) !== -1;) messages++;
      onRead(messages, bytes);
    }
  })();
  return connection;
}

/** Opens them a hundred at a time. Disposing of the result closes them all. */
export async function openListeners(
  count: number,
  describe: (index: number) => Listener,
): Promise<Disposable> {
  const connections: Deno.Conn[] = [];
  for (let i = 0; i < count; i += 100) {
    const opening = Array.from({ length: 100 }, (_, j) => openListener(describe(i + j)));
    connections.push(...await Promise.all(opening));
  }
  return { [Symbol.dispose]: () => connections.forEach((connection) => connection.close()) };
}
