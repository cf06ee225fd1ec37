import type { JSX } from "preact";
import { useEffect, useRef } from "preact/hooks";
import uPlot from "uplot";
import type { Connection } from "./connection";
import { numberText, seconds } from "./format";
import type { Parameter } from "./types";

const WINDOW_SECONDS = 60;
const MAX_POINTS = 100000;
const HEIGHT = 270;

/** The points in the window. A null value breaks the line. */
class Trace {
  times: number[] = [];
  values: (number | null)[] = [];

  add(time: number, value: number | null): void {
    this.times.push(time);
    this.values.push(value);
  }

  interrupt(): void {
    const last = this.times.at(-1);
    if (last !== undefined && this.values.at(-1) !== null) this.add(last, null);
  }

  dropBefore(time: number): void {
    const firstInside = this.times.findIndex((point) => point >= time);
    const outside = firstInside < 0 ? this.times.length : firstInside;
    const count = Math.max(outside - 1, this.times.length - MAX_POINTS, 0);
    this.times.splice(0, count);
    this.values.splice(0, count);
  }
}

function colour(name: string): () => string {
  return () => getComputedStyle(document.body).getPropertyValue(name);
}

function clock(time: number | null): string {
  return time === null ? "–" : new Date(time * 1000).toISOString().slice(11, 19);
}

function options(parameter: Parameter, width: number): uPlot.Options {
  const lines = { stroke: colour("--line"), width: 1 };
  const axis = { stroke: colour("--quiet"), grid: lines, ticks: lines };
  return {
    width,
    height: HEIGHT,
    cursor: { drag: { x: false } },
    axes: [
      { ...axis, space: 80, size: 30, values: (_plot, ticks) => ticks.map(clock) },
      { ...axis, size: 70, values: (_plot, ticks) => ticks.map(numberText) },
    ],
    series: [
      { label: "UTC", value: (_plot, time) => clock(time) },
      {
        label: parameter.unit ?? "value",
        stroke: colour("--accent"),
        width: 1.5,
        value: (_plot, value) => numberText(value),
      },
    ],
  };
}

interface Props {
  connection: Connection | null;
  parameter: Parameter;
  now: number;
}

export function Plot({ connection, parameter, now }: Props): JSX.Element {
  const frame = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot | null>(null);
  const trace = useRef(new Trace());

  useEffect(() => {
    const element = frame.current;
    if (!element) return;
    const chart = new uPlot(options(parameter, element.clientWidth), [[], []], element);
    const resizer = new ResizeObserver(() =>
      chart.setSize({ width: element.clientWidth, height: HEIGHT }),
    );
    resizer.observe(element);
    plot.current = chart;
    return () => {
      resizer.disconnect();
      chart.destroy();
    };
  }, [parameter]);

  useEffect(() => {
    trace.current.interrupt();
    return connection?.subscribe(
      "parameter.subscribe",
      { patterns: [parameter.name] },
      (update) => {
        if (update.lost) trace.current.interrupt();
        for (const sample of update.samples ?? []) {
          const time = seconds(sample.time);
          // A replay can go on with a run whose clock was behind.
          if (time < (trace.current.times.at(-1) ?? time)) trace.current = new Trace();
          if (sample.quality === "stale") trace.current.interrupt();
          else trace.current.add(time, sample.value);
        }
        // A hidden tab is not drawn, and must not grow.
        if (trace.current.times.length > 2 * MAX_POINTS) trace.current.dropBefore(0);
      },
    );
  }, [connection, parameter.name]);

  useEffect(() => {
    const end = Math.max(now, trace.current.times.at(-1) ?? now);
    trace.current.dropBefore(end - WINDOW_SECONDS);
    plot.current?.setData([trace.current.times.slice(), trace.current.values.slice()], false);
    plot.current?.setScale("x", { min: end - WINDOW_SECONDS, max: end });
  });

  return <div ref={frame} />;
}
