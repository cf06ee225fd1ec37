// The analyser's list. It stays at its end while live, and reads the log when scrolled to an edge.
import type { JSX } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { clockText, countText, durationText, hexText } from "../ui/format";
import { Icon } from "../ui/Icon";
import { LongTable, useViewport, type Viewport } from "../ui/LongTable";
import { Badge, type Columns, Empty } from "../ui/parts";
import type { Capture } from "./capture";
import { characterOf } from "./Detail";
import { errorOf, isWord, type Kind, type Row, SYNC_NAMES } from "./rows";

const ROW_HEIGHT = 26;
const LEAD: Columns = [
  ["Time", "w-11"],
  ["Delta", "number w-6 extra"],
  ["Dir", "w-4"],
];
const COLUMNS: Record<Kind, Columns> = {
  messages: [...LEAD, ["Terminal", "w-6 extra"], ["Message"]],
  words: [...LEAD, ["Number", "number w-8"], ["Ch", "number w-3"], ["Sync", "w-6"], ["Value"]],
};

function Cells({ row }: { row: Row }): JSX.Element {
  const error = errorOf(row) && <Badge tone="critical">{errorOf(row)}</Badge>;
  if (!isWord(row))
    return (
      <>
        <td class="extra">{row.terminal}</td>
        <td title={row.summary}>
          {error} {!row.summary.includes(row.kind) && <span class="muted">{row.kind} </span>}
          {row.summary}
        </td>
      </>
    );
  return (
    <>
      <td class="number muted">{countText(row.seq)}</td>
      <td class="number">{row.channel}</td>
      <td>{SYNC_NAMES[row.sync]}</td>
      <td>
        {hexText(row.value, row.width)}{" "}
        <span class="muted">{row.width === 8 && characterOf(row.value)}</span> {error}
      </td>
    </>
  );
}

interface Props {
  capture: Capture;
  kind: Kind;
  /** The stretch of a command, whose rows are marked. */
  marked: [string, string] | null;
  isFiltered: boolean;
}

function useScrolling(capture: Capture): [Viewport, (box: HTMLDivElement) => void] {
  const { rows, isLive } = capture;
  const viewport = useViewport(rows.length, ROW_HEIGHT, isLive);
  const lastTop = useRef(0);

  useLayoutEffect(() => {
    const box = viewport.element.current as HTMLDivElement;
    const { shift, toReveal } = capture;
    if (!isLive && !shift && !toReveal) return;
    capture.shift = 0;
    capture.toReveal = undefined;
    if (isLive) box.scrollTop = box.scrollHeight;
    else if (toReveal) viewport.reveal(rows.indexOf(toReveal), true);
    else box.scrollTop += shift * ROW_HEIGHT;
    lastTop.current = box.scrollTop;
    viewport.measure();
  });

  const onScroll = (box: HTMLDivElement): void => {
    const below = box.scrollHeight - box.clientHeight - box.scrollTop;
    const moved = box.scrollTop - lastTop.current;
    lastTop.current = box.scrollTop;
    if (capture.isLive) {
      if (moved < 0 && below > ROW_HEIGHT) capture.pause();
    } else if (moved < 0 && box.scrollTop < 5 * ROW_HEIGHT && !capture.isAtEnd("earlier"))
      capture.load("earlier");
    else if (moved > 0 && below < 5 * ROW_HEIGHT) capture.load("later");
  };
  return [viewport, onScroll];
}

export function Traffic({ capture, kind, marked, isFiltered }: Props): JSX.Element {
  const { rows, isLive } = capture;
  const [viewport, onScroll] = useScrolling(capture);
  const line = (index: number): JSX.Element => {
    const row = rows[index] as Row;
    const time = BigInt(row.time);
    const delta = Number(time - BigInt(rows[index - 1]?.time ?? time)) / 1e6;
    const isMarked = marked && time >= BigInt(marked[0]) && time <= BigInt(marked[1]);
    const classes = [
      errorOf(row) && "error",
      isMarked && "marked",
      capture.afterGap.has(row) && "after-gap",
    ];
    // On the press: by the release, a live list has moved on.
    return (
      <tr
        key={index - viewport.first}
        class={classes.filter(Boolean).join(" ")}
        aria-selected={row === capture.selected}
        onPointerDown={() => capture.select(row)}
      >
        <td>
          {clockText(row.time, 6)}
          {row === capture.triggered && <Icon name="trigger" />}
        </td>
        <td class="number muted extra">
          {capture.afterGap.has(row)
            ? "skipped"
            : index > 0 && `${delta < 0 ? "−" : ""}${durationText(Math.abs(delta))}`}
        </td>
        <td class={row.direction}>{row.direction === "tx" ? "→ tx" : "← rx"}</td>
        <Cells row={row} />
      </tr>
    );
  };
  const selected = capture.selected ? rows.indexOf(capture.selected) : -1;
  return (
    <LongTable
      label="Traffic"
      viewport={viewport}
      columns={COLUMNS[kind]}
      count={rows.length}
      current={selected}
      onMove={(index) => capture.select(rows[index])}
      onScroll={onScroll}
      row={line}
    >
      {capture.isLoading ? (
        <Empty icon="clock" title="Reading the log…" />
      ) : (
        <Empty icon="analyser" title={isFiltered ? "Nothing matches the filter" : "No traffic"}>
          {isLive
            ? "What crosses the bus appears here as it happens."
            : "The log has nothing at this time."}
        </Empty>
      )}
    </LongTable>
  );
}
