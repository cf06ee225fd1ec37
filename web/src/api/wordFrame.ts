// The API's binary frame of words; docs/api.md has its layout.
import type { Word } from "./types";

const HEADER_BYTES = 16;

export function frameSubscription(frame: DataView): number {
  return frame.getUint32(4, true);
}

export function frameWords(frame: DataView): Word[] {
  const stride = frame.getUint16(2, true);
  const words: Word[] = [];
  let seq = Number(frame.getBigUint64(8, true));
  for (let at = HEADER_BYTES; at + stride <= frame.byteLength; at += stride) {
    words.push({
      seq: seq++,
      time: frame.getBigInt64(at, true).toString(),
      value: frame.getUint32(at + 8, true) + frame.getUint8(at + 12) * 2 ** 32,
      width: frame.getUint8(at + 13),
      channel: frame.getUint8(at + 14),
      direction: frame.getUint8(at + 15) ? "tx" : "rx",
      sync: frame.getUint8(at + 16),
      errors: frame.getUint16(at + 18, true),
    });
  }
  return words;
}
