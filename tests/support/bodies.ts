/** Requests with bodies, as different clients send them. */

export const FORM = "application/x-www-form-urlencoded";
export const JSON_TYPE = "application/json";
export const MULTIPART = "multipart/form-data; boundary=B";

export const post = (body, type, url = "http://a.test/") =>
  new Request(url, { method: "POST", body, headers: type ? { "content-type": type } : {} });

export const utf8 = (text) => new TextEncoder().encode(text);
export const latin1 = (text) => Uint8Array.from(text, (char) => char.charCodeAt(0));

export function utf16(text, littleEndian) {
  const view = new DataView(new ArrayBuffer(text.length * 2));
  for (let i = 0; i < text.length; i++) view.setUint16(2 * i, text.charCodeAt(i), littleEndian);
  return new Uint8Array(view.buffer);
}

/** A part of a `MULTIPART` body. `more` goes on after its name. */
export const part = (name, content, more = "") =>
  `--B\r\nContent-Disposition: form-data; name="${name}"${more}\r\n\r\n${content}\r\n`;
export const parts = (...parts) => `${parts.join("")}--B--\r\n`;

export function formData(fields) {
  const data = new FormData();
  for (const [name, value] of fields) data.append(name, value);
  return data;
}

export function inPieces(bytes, size) {
  const starts = Array.from({ length: Math.ceil(bytes.length / size) }, (_, i) => i * size);
  return ReadableStream.from(starts.map((start) => bytes.subarray(start, start + size)));
}
