// The values of the rows in sight. Asking for them costs the same however fast they change.
import { useEffect, useRef } from "preact/hooks";
import type { Entry } from "../api/catalogue";
import { now, type Source, useGateway } from "../api/gateway";
import { useSettled } from "../api/hooks";
import type { History, Sample } from "../api/types";
import { Trace } from "../plots/trace";
import { milliseconds, nanoseconds } from "../ui/format";

const POLL_MS = 250;
const MAX_KEPT = 600;
export const TREND_MS = 60_000;
const TREND_POINTS = 80;

export interface Value {
  sample?: Sample;
  trend: Trace;
  /** Where the sample came from. One from before a lost connection or a jump is not current. */
  source: Source;
  isSeeded?: boolean;
}

type Values = Map<string, Value>;

/** Marks it as the most recently used, which is last in the map. */
function touch(values: Values, name: string, source: Source): Value {
  const old = values.get(name);
  const value = old?.source === source ? old : { trend: new Trace(TREND_MS, TREND_POINTS), source };
  values.delete(name);
  values.set(name, value);
  for (const oldest of values.keys()) {
    if (values.size <= MAX_KEPT) break;
    values.delete(oldest);
  }
  return value;
}

function take(values: Values, samples: Sample[], source: Source): void {
  for (const sample of samples) {
    const value = touch(values, sample.name, source);
    if (sample.time) value.trend.add(milliseconds(sample.time), sample.value);
    value.trend.dropBefore(now() - TREND_MS);
    value.sample = sample;
  }
}

/** Fills each sparkline from the log, one at a time, for as long as the rows stay in sight. */
async function seed(values: Values, names: string[], source: Source, isWanted: () => boolean) {
  for (const name of names) {
    if (!isWanted()) return;
    const value = touch(values, name, source);
    if (value.isSeeded) continue;
    const span = { from: nanoseconds(now() - TREND_MS), to: nanoseconds(now()) };
    const params = { name, ...span, points: TREND_POINTS };
    value.trend.merge(await source.connection.call<History>("history.get", params));
    value.isSeeded = true;
  }
}

export function useValues(rows: Entry[], redraw: () => void): Values {
  const { source } = useGateway();
  const values = useRef<Values>(new Map()).current;
  const names = rows.map(({ name }) => name);
  const wanted = useRef(names);
  wanted.current = names;
  const settled = useSettled(names.join(), 400);

  useEffect(() => {
    let isAsking = false;
    const timer = setInterval(async () => {
      if (!source || isAsking || document.hidden || wanted.current.length === 0) return;
      isAsking = true;
      const answer = await source.connection
        .call<{ samples: Sample[] }>("parameter.get", { names: wanted.current })
        .catch(() => null);
      isAsking = false;
      if (answer) take(values, answer.samples, source);
      redraw();
    }, POLL_MS);
    return () => clearInterval(timer);
  }, [source]);

  useEffect(() => {
    let isWanted = true;
    // Without the log, a sparkline still grows from the values as they come.
    if (source) seed(values, wanted.current, source, () => isWanted).catch(() => null);
    return () => {
      isWanted = false;
      // A row that leaves misses samples, so it is filled afresh when it returns.
      for (const [name, value] of values)
        if (!wanted.current.includes(name)) value.isSeeded = false;
    };
  }, [source, settled]);
  return values;
}
