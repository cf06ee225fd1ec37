// What the plots draw: the log for the past, a subscription for the present.
import { useEffect, useMemo, useState } from "preact/hooks";
import type { CommandRow } from "../api/commandTypes";
import { now, type Source, useGateway } from "../api/gateway";
import type { GatewayEvent, History, Paged, Sample } from "../api/types";
import { csvLine, download } from "../ui/download";
import { countText, isoText, milliseconds, nanoseconds } from "../ui/format";
import { report } from "../ui/toasts";
import { Trace } from "./trace";

const POINTS = 2000;
/** By then the log has the samples from just before the subscription began. */
const SEAM_MS = 1500;
const MARKERS_MS = 1500;
export const MAX_MARKERS = 100;
const MAX_CSV_ROWS = 1_000_000;

/** With a null `end` it follows the gateway's time. */
export interface Period {
  span: number;
  end: number | null;
}

export function endsOf({ span, end }: Period): [number, number] {
  const to = end ?? now();
  return [to - span, to];
}

function paramsOf(period: Period): { from: string; to: string } {
  const [from, to] = endsOf(period);
  return { from: nanoseconds(from), to: nanoseconds(to + 0.001) };
}

export interface Traces {
  byName: Map<string, Trace>;
  latest: Map<string, Sample>;
  /** Names whose history has not come yet. */
  awaited: Set<string>;
  problem: string | null;
}

function feed(traces: Traces, period: Period, { connection }: Source): () => void {
  let isCurrent = true;
  let timer: number | undefined;
  const load = async (): Promise<void> => {
    for (const [name, trace] of traces.byName) {
      if (!isCurrent) return;
      try {
        const params = { name, ...paramsOf(period), points: POINTS };
        const history = await connection.call<History>("history.get", params);
        trace.merge(history);
        traces.problem = history.damage[0] ?? traces.problem;
      } catch (error) {
        if (!connection.isClosed)
          traces.problem = `The history of ${name}: ${(error as Error).message}`;
      }
      traces.awaited.delete(name);
    }
  };
  const loadSoon = (): void => {
    timer ??= setTimeout(() => {
      timer = undefined;
      load();
    }, SEAM_MS);
  };
  const isLive = period.end === null && traces.byName.size > 0;
  const patterns = [...traces.byName.keys()];
  const cancel =
    isLive &&
    connection.subscribe(
      "parameter.subscribe",
      { patterns },
      ({ samples = [], lost }) => {
        if (lost) loadSoon();
        for (const sample of samples) {
          traces.latest.set(sample.name, sample);
          if (sample.time)
            traces.byName.get(sample.name)?.add(milliseconds(sample.time), sample.value);
        }
        const start = now() - period.span;
        for (const trace of traces.byName.values()) trace.dropBefore(start);
      },
      (problem) => {
        traces.problem = problem;
      },
    );
  load();
  if (isLive) loadSoon();
  return () => {
    isCurrent = false;
    clearTimeout(timer);
    if (cancel) cancel();
  };
}

/** They change in place. While the connection is down they keep what they have. */
export function useTraces(names: string[], period: Period): Traces {
  const { source } = useGateway();
  const [lastSource, setLastSource] = useState(source);
  if (source && source !== lastSource) setLastSource(source);
  const traces = useMemo<Traces>(
    () => ({
      byName: new Map(names.map((name) => [name, new Trace(period.span, POINTS)])),
      latest: new Map(),
      awaited: new Set(names),
      problem: null,
    }),
    [names.join(), period.span, period.end, source ?? lastSource],
  );
  useEffect(() => (source ? feed(traces, period, source) : undefined), [traces, source]);
  return traces;
}

export interface Marker {
  time: string;
  kind: "command" | "event";
  bus: string | null;
  name: string;
  text: string;
}

async function fetchMarkers({ connection }: Source, period: Period): Promise<Marker[]> {
  const params = { ...paramsOf(period), backward: true, limit: 1000 };
  const [{ commands }, { events }] = await Promise.all([
    connection.call<{ commands: CommandRow[] }>("history.commands", params),
    connection.call<{ events: GatewayEvent[] }>("history.events", params),
  ]);
  const sent = commands
    .filter(({ state }) => state === "sent")
    .map(({ time, bus, operation, user }): Marker => {
      return { time, bus, kind: "command", name: operation, text: `sent by ${user}` };
    });
  const happened = events
    .filter(({ name }) => !name.startsWith("audit."))
    .map(({ time, bus, name, text }): Marker => ({ time, bus, kind: "event", name, text }));
  return [...sent, ...happened]
    .sort((a, b) => Number(b.time) - Number(a.time))
    .slice(0, MAX_MARKERS);
}

/** The commands sent and the events of the period, newest first. */
export function useMarkers(period: Period): Marker[] {
  const { source } = useGateway();
  const [markers, setMarkers] = useState<Marker[]>([]);
  useEffect(() => {
    let isCurrent = true;
    let timer: number | undefined;
    const load = async (): Promise<void> => {
      // The traces read the same log, and report it if that fails.
      const found = source && (await fetchMarkers(source, period).catch(() => null));
      if (!isCurrent || !source) return;
      if (found) setMarkers(found);
      if (period.end === null) timer = setTimeout(load, Math.max(MARKERS_MS, period.span / POINTS));
    };
    load();
    return () => {
      isCurrent = false;
      clearTimeout(timer);
    };
  }, [source, period.span, period.end]);
  return markers;
}

/** Every sample of the period, not the thinned ones. */
export async function downloadCsv(source: Source, names: string[], period: Period): Promise<void> {
  const range = paramsOf(period);
  const rows: [time: bigint, line: string][] = [];
  for (const name of names) {
    let cursor: string | undefined;
    do {
      const page = await source.connection.call<Paged & { samples: Sample[] }>("history.get", {
        ...{ name, ...range, cursor },
        limit: 10_000,
      });
      for (const { time, value, state, unit, raw, quality, limit } of page.samples) {
        const cells = [isoText(time ?? "0"), name, value, state, unit, raw, quality, limit];
        rows.push([BigInt(time ?? 0), csvLine(cells)]);
      }
      if (page.damage[0]) report("warning", `The file lacks what is damaged: ${page.damage[0]}`);
      if (rows.length > MAX_CSV_ROWS)
        throw new Error(
          `there are over ${countText(MAX_CSV_ROWS)}; zoom in, or use busgate log export`,
        );
      cursor = page.next ?? undefined;
    } while (cursor);
  }
  rows.sort(([a], [b]) => Number(a - b));
  const head = csvLine(["time", "name", "value", "state", "unit", "raw", "quality", "limit"]);
  const stamp = isoText(range.from).slice(0, 19).replaceAll(":", "");
  // Spreadsheets need the byte order mark to read units such as °C.
  download(
    `busgate-${stamp}.csv`,
    ["\uFEFF", head, rows.map(([, line]) => line).join("")],
    "text/csv",
  );
}
