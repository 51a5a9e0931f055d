/** Sealed tokens: `1.` and then an AES-GCM nonce and ciphertext in base64url. */

import { show } from "../base/check.ts";

const VERSION = "1.";
const NONCE_BYTES = 12;
const encoder = new TextEncoder();

async function deriveKey(secret: string): Promise<CryptoKey> {
  const material = await crypto.subtle.importKey("raw", encoder.encode(secret), "HKDF", false, [
    "deriveKey",
  ]);
  const recipe = {
    name: "HKDF",
    hash: "SHA-256",
    salt: new Uint8Array(),
    info: encoder.encode("aldis live token 1"),
  };
  return crypto.subtle.deriveKey(recipe, material, { name: "AES-GCM", length: 256 }, false, [
    "encrypt",
    "decrypt",
  ]);
}

export class Sealer {
  readonly ttl: number;
  readonly #secrets: readonly string[];
  #keys: Promise<CryptoKey[]> | undefined;

  /** The first secret seals, and any of them opens. */
  constructor(secret: string | readonly string[], ttl: number) {
    this.#secrets = [secret].flat();
    this.ttl = ttl;
    if (
      this.#secrets.length === 0 ||
      this.#secrets.some((text) => typeof text !== "string" || text === "")
    ) {
      const found = Array.isArray(secret) ? "is empty or has an empty entry" : `is ${show(secret)}`;
      throw new TypeError(`Cannot set up live views: the secret must be text, but ${found}`);
    }
    if (this.#secrets[0].length < 32) {
      console.warn(
        "The secret of live views is short enough to guess: use 32 random characters or more",
      );
    }
  }

  /** The token opens only for the same `purpose`. */
  async seal(purpose: string, text: string): Promise<string> {
    const [key] = await this.#allKeys();
    const iv = crypto.getRandomValues(new Uint8Array(NONCE_BYTES));
    const plain = encoder.encode(`${Date.now() + this.ttl} ${text}`);
    const sealed = await crypto.subtle.encrypt(
      { name: "AES-GCM", iv, additionalData: encoder.encode(purpose) },
      key,
      plain,
    );
    const bytes = new Uint8Array(NONCE_BYTES + sealed.byteLength);
    bytes.set(iv);
    bytes.set(new Uint8Array(sealed), NONCE_BYTES);
    return VERSION + bytes.toBase64({ alphabet: "base64url", omitPadding: true });
  }

  /** The text, unless the token is damaged, forged, expired or for another purpose. */
  async open(
    purpose: string,
    token: string,
  ): Promise<{ text: string; timeLeft: number } | undefined> {
    if (!token.startsWith(VERSION)) return undefined;
    for (const key of await this.#allKeys()) {
      try {
        const bytes = Uint8Array.fromBase64(token.slice(VERSION.length), { alphabet: "base64url" });
        const recipe = {
          name: "AES-GCM",
          iv: bytes.subarray(0, NONCE_BYTES),
          additionalData: encoder.encode(purpose),
        };
        const plain = new TextDecoder().decode(
          await crypto.subtle.decrypt(recipe, key, bytes.subarray(NONCE_BYTES)),
        );
        const space = plain.indexOf(" ");
        const timeLeft = Number(plain.slice(0, space)) - Date.now();
        return timeLeft > 0 ? { text: plain.slice(space + 1), timeLeft } : undefined;
      } catch {
        // An older secret may open it.
      }
    }
    return undefined;
  }

  #allKeys(): Promise<CryptoKey[]> {
    return this.#keys ??= Promise.all(this.#secrets.map(deriveKey));
  }
}

/** How long the token of a text of this many bytes is, at most. */
export function tokenLength(bytes: number): number {
  return Math.ceil((bytes + 50) * 4 / 3);
}
