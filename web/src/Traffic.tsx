// A bus's latest words, raw or decoded, newest first.
import type { JSX } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import type { Connection, Update } from "./connection";
import { clockText, countText } from "./format";
import { useRedraw } from "./hooks";
import { Choice, Panel } from "./Panel";
import type { Message, Word } from "./types";
import { lastWords } from "./wordFrame";

const MAX_LINES = 100;
const WORDS_PER_LINE = 16;
const REDRAW_MS = 250;

interface Line {
  time: string;
  direction: string;
  label: string;
  text: string;
  isError: boolean;
  /** Of a line of words: the sequence number that would continue it, and its length. */
  nextSeq?: number;
  count?: number;
}

function addWord(lines: Line[], word: Word): void {
  const hex = word.value.toString(16).padStart(Math.ceil(word.width / 4), "0");
  const text = word.errors ? `${hex}!` : hex;
  const last = lines.at(-1);
  const count = last?.count ?? WORDS_PER_LINE;
  if (last?.nextSeq === word.seq && last.direction === word.direction && count < WORDS_PER_LINE) {
    last.text += ` ${text}`;
    last.isError ||= word.errors !== 0;
    last.nextSeq++;
    last.count = count + 1;
    return;
  }
  const { time, direction, seq } = word;
  const isError = word.errors !== 0;
  lines.push({ time, direction, label: `#${seq}`, text, isError, nextSeq: seq + 1, count: 1 });
}

function messageLine({ time, direction, kind, error, summary }: Message): Line {
  return { time, direction, label: error ?? kind, text: summary, isError: error !== null };
}

function addUpdate(lines: Line[], { frame, messages, lost }: Update): void {
  for (const word of frame ? lastWords(frame, MAX_LINES * WORDS_PER_LINE) : [])
    addWord(lines, word);
  lines.push(...(messages ?? []).slice(-MAX_LINES).map(messageLine));
  if (lost) {
    const text = `${countText(lost)} not shown here; the log is not affected`;
    lines.push({
      time: lines.at(-1)?.time ?? "0",
      direction: "",
      label: "gap",
      text,
      isError: true,
    });
  }
  lines.splice(0, lines.length - MAX_LINES);
}

interface Props {
  connection: Connection | null;
  buses: string[];
}

export function Traffic({ connection, buses }: Props): JSX.Element {
  const [chosenBus, setBus] = useState<string>();
  const [view, setView] = useState("words");
  const [isPaused, setPaused] = useState(false);
  const lines = useRef<Line[]>([]);
  const bus = chosenBus ?? buses[0];
  useRedraw(REDRAW_MS);

  useEffect(() => {
    if (isPaused || !bus) return;
    const method = view === "words" ? "word.subscribe" : "message.subscribe";
    return connection?.subscribe(method, { bus }, (update) => addUpdate(lines.current, update));
  }, [connection, bus, view, isPaused]);

  const afresh = (set: (value: string) => void) => (value: string) => {
    lines.current = [];
    setPaused(false);
    set(value);
  };
  const controls = (
    <>
      <Choice label="Bus to show" options={buses} value={bus} onChoose={afresh(setBus)} />
      <Choice
        label="View"
        options={["words", "messages"]}
        value={view}
        onChoose={afresh(setView)}
      />
      <button type="button" onClick={() => setPaused(!isPaused)}>
        {isPaused ? "Resume" : "Pause"}
      </button>
    </>
  );
  const rows = lines.current.map((line, index) => (
    <tr key={index} class={line.isError ? "critical" : undefined}>
      <td class="quiet">{clockText(line.time)}</td>
      <td>{line.direction}</td>
      <td class={line.isError ? undefined : "quiet"}>{line.label}</td>
      <td>{line.text}</td>
    </tr>
  ));
  return (
    <Panel title="Traffic" controls={controls}>
      <div class="scroll">
        <table class="mono">
          <tbody>{rows.reverse()}</tbody>
        </table>
      </div>
      {rows.length === 0 && <p class="quiet">Nothing has crossed {bus} since this view opened.</p>}
    </Panel>
  );
}
