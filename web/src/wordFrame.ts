// The API's binary frame of words; docs/api.md has its layout.
import type { Word } from "./types";

const HEADER_BYTES = 16;

export function frameSubscription(frame: DataView): number {
  return frame.getUint32(4, true);
}

/** At most the last `limit` words, so that a fast bus costs no more than a slow one. */
export function lastWords(frame: DataView, limit: number): Word[] {
  const stride = frame.getUint16(2, true);
  const firstSeq = Number(frame.getBigUint64(8, true));
  const count = (frame.byteLength - HEADER_BYTES) / stride;
  const words: Word[] = [];
  for (let index = Math.max(0, count - limit); index < count; index++) {
    const at = HEADER_BYTES + index * stride;
    words.push({
      seq: firstSeq + index,
      time: frame.getBigInt64(at, true).toString(),
      value: frame.getUint32(at + 8, true) + frame.getUint8(at + 12) * 2 ** 32,
      width: frame.getUint8(at + 13),
      direction: frame.getUint8(at + 15) ? "tx" : "rx",
      errors: frame.getUint16(at + 18, true),
    });
  }
  return words;
}
