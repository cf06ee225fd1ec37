// Messages and words as the rows of one kind of list, and the tests that filters and triggers make.
import { matcher } from "../api/catalogue";
import type { Message, Word } from "../api/types";

export type Row = Message | Word;
export type Kind = "messages" | "words";

const WORD_ERRORS = ["parity", "framing", "sync", "Manchester", "bit count", "overrun"];
export const SYNC_NAMES = ["", "command", "data"];

export const isWord = (row: Row): row is Word => "seq" in row;

export function errorOf(row: Row): string {
  if (!isWord(row)) return row.error ?? "";
  if (!row.errors) return "";
  return WORD_ERRORS.filter((_, bit) => (row.errors >> bit) & 1).join(", ") || "error";
}

export function keyOf(row: Row): string {
  return isWord(row) ? String(row.seq) : `${row.time} ${row.direction} ${row.kind} ${row.summary}`;
}

export interface Filter {
  /** For messages, words to find; for words, a hex value with an optional /mask. */
  text: string;
  errors: boolean;
  direction: string;
  terminal: string;
}

/** Null if it is not one. An x stands for any hex digit. */
export function wordPattern(text: string): { value: bigint; mask: bigint } | null {
  const parts = /^(?:0x)?([\da-fx]{1,10})(?:\s*\/\s*(?:0x)?([\da-f]{1,10}))?$/i.exec(text.trim());
  if (!parts?.[1]) return null;
  const digits = parts[1].padStart(10, "0");
  const known = BigInt(`0x${digits.replace(/[\da-f]/gi, "f").replace(/x/gi, "0")}`);
  const mask = parts[2] ? known & BigInt(`0x${parts[2]}`) : known;
  return { value: BigInt(`0x${digits.replace(/x/gi, "0")}`) & mask, mask };
}

export function textProblem(kind: Kind, text: string): string | null {
  if (kind === "messages" || !text.trim() || wordPattern(text)) return null;
  return `“${text}” is not a word. Write hex, such as 3F, 8xx1 or 0200/0F00 with a mask.`;
}

export function testOf({ text, errors, direction, terminal }: Filter): (row: Row) => boolean {
  const [matches, pattern, hasText] = [matcher(text), wordPattern(text), text.trim() !== ""];
  return (row) => {
    if ((errors && !errorOf(row)) || (direction && row.direction !== direction)) return false;
    if (isWord(row))
      return !hasText || (pattern !== null && (BigInt(row.value) & pattern.mask) === pattern.value);
    if (terminal && row.terminal !== terminal) return false;
    return (
      !hasText || matches(`${row.kind} ${row.error ?? ""} ${row.summary} ${row.data}`.toLowerCase())
    );
  };
}

/** As much of the filter as the gateway can apply to the log, so that less has to be sent. */
export function historyParams(kind: Kind, { text, errors, direction, terminal }: Filter): object {
  const common = errors ? { errors } : {};
  if (kind === "messages") return { ...common, terminal: terminal || undefined };
  const pattern = wordPattern(text);
  const bits = pattern && { value: String(pattern.value), mask: String(pattern.mask) };
  return { ...common, ...bits, direction: direction || undefined };
}
