// The selected message with its words, and the selected word broken into its bit fields.
import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { useCall, useSettled } from "../api/hooks";
import type { Message, Paged, Word, WordField } from "../api/types";
import { countText, dateText, durationText, hexText, plural, shifted } from "../ui/format";
import { Badge, Button, Facts, Panel, Problem } from "../ui/parts";
import { errorOf, isWord, keyOf, type Row, SYNC_NAMES } from "./rows";

const MAX_WORDS = 512;
const MAX_OCTETS = 1024;

export function characterOf(octet: number): string {
  return octet >= 0x20 && octet < 0x7f ? String.fromCharCode(octet) : "·";
}

export function HexDump({ hex }: { hex: string }): JSX.Element {
  const octets =
    hex
      .slice(0, 2 * MAX_OCTETS)
      .toUpperCase()
      .match(/../g) ?? [];
  const lines: string[] = [];
  for (let at = 0; at < octets.length; at += 8) {
    const line = octets.slice(at, at + 8);
    const text = line.map((octet) => characterOf(Number.parseInt(octet, 16))).join("");
    lines.push(`${hexText(at, 16)}  ${line.join(" ").padEnd(23)}  ${text}`);
  }
  if (hex.length > 2 * MAX_OCTETS) lines.push(`… of ${countText(hex.length / 2)} octets`);
  return <pre class="dump">{lines.join("\n")}</pre>;
}

function bitsOf(word: Word, shift: number, width: number): string {
  const end = word.width - shift;
  return word.value
    .toString(2)
    .padStart(word.width, "0")
    .slice(Math.max(0, end - width), end);
}

/** The whole word from its highest bit, cut where a field begins or ends. */
function BitStrip({ word, fields }: { word: Word; fields: WordField[] }): JSX.Element {
  const ends = fields.flatMap(({ shift, width }) => [shift, Math.min(word.width, shift + width)]);
  const nibbles = Array.from({ length: Math.ceil(word.width / 4) }, (_, index) => index * 4);
  const cuts = [...new Set([word.width, 0, ...(fields.length ? ends : nibbles)])].sort(
    (a, b) => b - a,
  );
  return (
    <div class="bits mono">
      {cuts.slice(1).map((shift, index) => {
        const width = (cuts[index] ?? 0) - shift;
        const name = fields.find((field) => field.shift === shift && field.width === width)?.name;
        return (
          <span key={shift} title={name}>
            <small>{shift + width - 1}</small>
            {bitsOf(word, shift, width)}
          </span>
        );
      })}
    </div>
  );
}

function WordDetail({ bus, word }: { bus: string; word: Word }): JSX.Element {
  const { value, width, channel, direction, sync } = word;
  const params = { bus, value, width, channel, direction, sync };
  const { result, problem } = useCall<{ fields: WordField[] }>("word.describe", params);
  const fields = result?.fields ?? [];
  const character = width === 8 && characterOf(value) !== "·" ? `, “${characterOf(value)}”` : "";
  return (
    <div class="word">
      <h3>Word {countText(word.seq)}</h3>
      <BitStrip word={word} fields={fields} />
      <Problem text={problem} />
      {fields.length > 0 && (
        <table class="fields">
          <tbody>
            {fields.map((field) => (
              <tr key={`${field.name} ${field.shift}`}>
                <td>{field.name}</td>
                <td class="muted number">
                  {field.width > 1 ? "bits " : "bit "}
                  {field.width > 1 && `${field.shift + field.width - 1}–`}
                  {field.shift}
                </td>
                <td class="mono number">{field.value}</td>
                <td>
                  {field.meaning ??
                    (field.value > 9 && (
                      <span class="muted mono">0x{hexText(field.value, field.width)}</span>
                    ))}
                </td>
              </tr>
            ))}
          </tbody>
        </table>
      )}
      <Facts
        facts={{
          Value: `0x${hexText(value, width)}, ${value}${character}`,
          Time: dateText(word.time, 9),
          Line: `${direction}, channel ${channel}, ${width} bits`,
          Sync: SYNC_NAMES[sync],
          Errors: errorOf(word) && <Badge tone="critical">{errorOf(word)}</Badge>,
        }}
      />
    </div>
  );
}

function MessageDetail({ bus, message }: { bus: string; message: Message }): JSX.Element {
  const began = message.began ?? message.time;
  const params = { bus, from: began, to: shifted(message.time, 1), limit: MAX_WORDS };
  // Holding an arrow key must not ask the log about every row that it passes.
  const isSettled = useSettled(true, 120, false);
  const answer = useCall<Paged & { words: Word[] }>("history.words", isSettled ? params : null);
  const [chosen, setChosen] = useState<number>();
  const words = answer.result?.words ?? [];
  const word = words.find(({ seq }) => seq === chosen) ?? words[0];
  const lasted = Number(BigInt(message.time) - BigInt(began)) / 1e6;
  return (
    <>
      <p class="summary mono">{message.summary}</p>
      <Facts
        facts={{
          Error: message.error && <Badge tone="critical">{message.error}</Badge>,
          Time: dateText(message.time, 6),
          Kind: `${message.kind}, ${message.direction}${lasted ? `, over ${durationText(lasted)}` : ""}`,
          Terminal: message.terminal,
        }}
      />
      <h3>
        {answer.result ? plural(words.length, "word") : "Words"}
        {answer.result?.next && ", and more"}
      </h3>
      <Problem text={answer.problem} />
      {answer.result && words.length === 0 && (
        <p class="muted">
          The log has no word at that time. <Button onClick={answer.reload}>Look again</Button>
        </p>
      )}
      <div class="chips mono">
        {words.map((other) => (
          <Button
            key={other.seq}
            class={`${other.direction} ${other.errors ? "critical" : ""}`}
            isPressed={other === word}
            onClick={() => setChosen(other.seq)}
          >
            {hexText(other.value, other.width)}
            {other.errors ? "!" : ""}
          </Button>
        ))}
      </div>
      {word && <WordDetail bus={bus} word={word} />}
      {message.data && <h3>Data</h3>}
      {message.data && <HexDump hex={message.data} />}
    </>
  );
}

export function Detail({
  bus,
  row,
  onClose,
}: {
  bus: string;
  row: Row;
  onClose: () => void;
}): JSX.Element {
  const close = <Button class="plain" icon="close" label="Close the detail" onClick={onClose} />;
  return (
    <Panel title={isWord(row) ? "Word" : "Message"} class="detail" tools={close}>
      <div class="body scroll">
        {isWord(row) ? (
          <WordDetail bus={bus} word={row} />
        ) : (
          <MessageDetail key={keyOf(row)} bus={bus} message={row} />
        )}
      </div>
    </Panel>
  );
}
