// Reads what emgrt/web/packets.py writes.

const decoder = new TextDecoder();

export function* packets(buffer) {
  const view = new DataView(buffer);
  for (let at = 0; at < buffer.byteLength; ) {
    const [head, body] = [view.getUint32(at, true), view.getUint32(at + 4, true)];
    const fields = JSON.parse(decoder.decode(new Uint8Array(buffer, at + 8, head)));
    fields.values = new Float32Array(buffer, at + 8 + head, body / 4);
    at += 8 + head + body;
    yield fields;
  }
}
