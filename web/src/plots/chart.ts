// One uPlot chart: its scales and axes, and the limits, gaps and markers drawn over it.
import uPlot from "uplot";
import type { Entry } from "../api/catalogue";
import { colourOf } from "../shell/theme";
import { clockText, isoText, milliseconds, nanoseconds, numberText } from "../ui/format";
import type { Marker } from "./data";
import { MAX_SERIES, scaleOf } from "./layout";
import type { Trace } from "./trace";

const AXIS_WIDTH = 68;
const TIME_STEPS = [
  ...[1, 2, 5, 10, 20, 50, 100, 200, 500],
  ...[1000, 6e4].flatMap((unit) => [1, 2, 5, 10, 15, 30].map((count) => count * unit)),
  ...[1, 2, 3, 6, 12, 24, 48, 120, 240].map((hours) => hours * 36e5),
  ...[1, 2, 3, 6].map((months) => months * 30 * 864e5),
];
/** In uPlot.join: a null also blanks the other series' times next to it. */
const EXPAND_NULLS = 2;
/** Series differ in their dashes as well as their colours. */
export const DASHES = [[], [7, 3], [2, 3], [9, 3, 2, 3], [], [7, 3], [2, 3], [9, 3, 2, 3]];

export interface Scene {
  ends: [number, number];
  traces: (Trace | undefined)[];
  markers: Marker[];
  fitsLimits: boolean;
}

interface Handlers {
  onZoom: (from: number, to: number) => void;
  onCursor: (time: number | null) => void;
}

interface Limit {
  severity: "warning" | "critical";
  value: number;
}

function limitsOf({ limits }: Entry): Limit[] {
  return (["warning", "critical"] as const).flatMap((severity) =>
    (limits?.[severity] ?? []).flatMap((value) => (value === null ? [] : { severity, value })),
  );
}

function timeLabels(_: uPlot, ticks: number[], __: number, ___: number, step: number): string[] {
  return ticks.map((tick) => {
    const time = nanoseconds(tick);
    if (step >= 36e5) return isoText(time).slice(5, 16).replace("T", " ");
    return clockText(time, step < 1000 ? 3 : 0);
  });
}

export class Chart {
  private readonly plot: uPlot;
  private scene: Scene = { ends: [0, 1], traces: [], markers: [], fitsLimits: true };
  private readonly colours: Record<string, string> = {};
  private readonly family = getComputedStyle(document.body).fontFamily;

  constructor(
    private readonly box: HTMLElement,
    private readonly entries: Entry[],
    { onZoom, onCursor }: Handlers,
  ) {
    for (const name of ["muted", "line", "warning", "critical", "text"])
      this.colours[name] = colourOf(name);
    const scales = [...new Set(entries.map(scaleOf))];
    const options: uPlot.Options = {
      width: box.clientWidth,
      height: box.clientHeight,
      ms: 1,
      tzDate: (time) => uPlot.tzDate(new Date(time), "Etc/UTC"),
      padding: [20, scales.length > 1 ? 0 : AXIS_WIDTH, 0, 0],
      legend: { show: false },
      cursor: {
        y: false,
        points: { show: false },
        sync: { key: "plots" },
        drag: { setScale: false, dist: 6 },
      },
      scales: {
        x: { range: () => this.scene.ends },
        ...Object.fromEntries(scales.map((key) => [key, { range: this.rangeOf(key) }])),
      },
      axes: [
        { ...this.axisStyle(true), size: 28, space: 95, incrs: TIME_STEPS, values: timeLabels },
        ...scales.map((key, index) => this.axisOf(key, index)),
      ],
      series: [{}, ...entries.map((entry, index) => this.seriesOf(entry, index))],
      hooks: {
        drawAxes: [() => this.drawGaps()],
        draw: [() => this.drawOverlays()],
        setCursor: [({ cursor: { left = -1 } }) => onCursor(left < 0 ? null : this.timeAt(left))],
        setSelect: [
          (plot) => {
            const { left, width } = plot.select;
            plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
            if (width > 0 && plot.cursor.event)
              onZoom(this.timeAt(left), this.timeAt(left + width));
          },
        ],
      },
    };
    this.plot = new uPlot(options, [[], ...entries.map(() => [])], box);
  }

  show(scene: Scene): void {
    this.scene = scene;
    const { clientWidth: width, clientHeight: height } = this.box;
    const lines = this.entries.map(
      ({ staleMs }, at) => scene.traces[at]?.line(staleMs) ?? [[], []],
    );
    const nullModes = lines.map(() => [0, EXPAND_NULLS]);
    this.plot.batch(() => {
      if (width !== this.plot.width || height !== this.plot.height)
        this.plot.setSize({ width, height });
      this.plot.setData(uPlot.join(lines as uPlot.AlignedData[], nullModes), false);
      this.plot.setScale("x", { min: scene.ends[0], max: scene.ends[1] });
    });
  }

  /** The sample under the pointer, if there is one. */
  sampleAtCursor(): { entry: Entry; time: number } | undefined {
    const { left = -1, top = -1 } = this.plot.cursor;
    for (const [index, entry] of this.entries.entries()) {
      const near = this.scene.traces[index]?.between(this.timeAt(left - 6), this.timeAt(left + 6));
      const distance = ({ time, value }: { time: number; value: number | null }): number =>
        Math.hypot(
          this.plot.valToPos(time, "x") - left,
          value === null ? Infinity : this.plot.valToPos(value, scaleOf(entry)) - top,
        );
      const [dot] =
        near?.filter((d) => distance(d) <= 8).sort((a, b) => distance(a) - distance(b)) ?? [];
      if (dot) return { entry, time: dot.time };
    }
    return undefined;
  }

  destroy(): void {
    this.plot.destroy();
  }

  private timeAt(left: number): number {
    return this.plot.posToVal(left, "x");
  }

  private axisStyle(hasGrid: boolean): uPlot.Axis {
    const grid = { show: hasGrid, stroke: this.colours.line, width: 1 };
    return {
      stroke: this.colours.muted,
      font: `11px ${this.family}`,
      grid,
      ticks: { show: false },
    };
  }

  private axisOf(key: string, index: number): uPlot.Axis {
    const { states, unit } = this.entries.find((entry) => scaleOf(entry) === key) as Entry;
    const side = index === 0 ? 3 : 1;
    const axis = { ...this.axisStyle(index === 0), scale: key, side, size: AXIS_WIDTH, space: 28 };
    const suffix = unit && unit.length <= 4 ? ` ${unit}` : "";
    if (!states) return { ...axis, values: (_, ticks) => ticks.map((t) => numberText(t) + suffix) };
    const values = states.map(({ name }) => (name.length > 9 ? `${name.slice(0, 8)}…` : name));
    return { ...axis, splits: () => states.map(({ value }) => value), values: () => values };
  }

  private rangeOf(key: string): uPlot.Range.Function {
    const entries = this.entries.filter((entry) => scaleOf(entry) === key);
    const states = entries.flatMap((entry) => entry.states?.map(({ value }) => value) ?? []);
    const limits = entries.flatMap(limitsOf).map(({ value }) => value);
    return (_, min, max) => {
      const values = [min, max, ...states, ...(this.scene.fitsLimits ? limits : [])].filter(
        Number.isFinite,
      );
      if (values.length === 0) return [0, 1];
      // Within these bounds uPlot finds a tick step for any range.
      const bounded = values.map((value) => Math.max(-1e30, Math.min(1e30, value)));
      const [low, high] = [Math.min(...bounded), Math.max(...bounded)];
      const size = Math.abs(high);
      const margin = high > low ? Math.max((high - low) * 0.1, size * 1e-9) : size * 0.05 || 1;
      return [low - margin, high + margin];
    };
  }

  private seriesOf(entry: Entry, index: number): uPlot.Series {
    const colour = colourOf(`series-${index % MAX_SERIES}`);
    // A value between two gaps has no line to show it.
    const lonely = (plot: uPlot, series: number): number[] => {
      const known = [...(plot.data[series] ?? [])].flatMap((value, at) =>
        value === undefined ? [] : { value, at },
      );
      const isHole = (at: number): boolean => (known[at]?.value ?? null) === null;
      return known
        .filter((_, at) => !isHole(at) && isHole(at - 1) && isHole(at + 1))
        .map(({ at }) => at);
    };
    return {
      scale: scaleOf(entry),
      stroke: colour,
      width: 1.6,
      dash: DASHES[index]?.map((length) => length * devicePixelRatio),
      ...(entry.states && { paths: uPlot.paths.stepped?.({ align: 1 }) }),
      points: {
        size: 4,
        fill: colour,
        space: 12,
        filter: (plot, series, isShown) => (isShown ? null : lonely(plot, series)),
      },
    };
  }

  private drawGaps(): void {
    const { ctx, bbox } = this.plot;
    const x = (time: number): number =>
      Math.max(bbox.left, Math.min(bbox.left + bbox.width, this.plot.valToPos(time, "x", true)));
    ctx.save();
    ctx.fillStyle = this.colours.critical ?? "";
    ctx.globalAlpha = 0.12;
    for (const { from, to, isLost } of this.scene.traces.flatMap((trace) => trace?.gaps ?? []))
      if (isLost) ctx.fillRect(x(from), bbox.top, x(to) - x(from), bbox.height);
    ctx.restore();
  }

  private rule(colour: string, dash: number[], from: number[], to: number[]): void {
    const { ctx } = this.plot;
    ctx.strokeStyle = ctx.fillStyle = this.colours[colour] ?? "";
    ctx.setLineDash(dash.map((length) => length * devicePixelRatio));
    ctx.stroke(new Path2D(`M${from.join(" ")}L${to.join(" ")}`));
  }

  private drawOverlays(): void {
    const { ctx } = this.plot;
    ctx.save();
    ctx.font = `${10.5 * devicePixelRatio}px ${this.family}`;
    ctx.lineWidth = devicePixelRatio;
    ctx.textBaseline = "bottom";
    this.drawLimits();
    this.drawMarkers();
    ctx.restore();
  }

  private drawLimits(): void {
    const { ctx, bbox } = this.plot;
    const labelled: { x: number; y: number }[] = [];
    for (const entry of this.entries) {
      for (const { severity, value } of limitsOf(entry)) {
        const y = Math.round(this.plot.valToPos(value, scaleOf(entry), true)) + 0.5;
        if (!(y >= bbox.top && y <= bbox.top + bbox.height)) continue;
        const dash = severity === "warning" ? [3, 4] : [10, 4];
        this.rule(severity, dash, [bbox.left, y], [bbox.left + bbox.width, y]);
        const owner = this.entries.length > 1 ? `${entry.name.split(".").at(-1)} ` : "";
        // Each label stands by its own axis.
        const isLeft = scaleOf(entry) === this.plot.series[1]?.scale;
        const x = isLeft ? bbox.left + 6 : bbox.left + bbox.width - 6;
        if (labelled.some((at) => at.x === x && Math.abs(at.y - y) < 11 * devicePixelRatio))
          continue;
        labelled.push({ x, y });
        ctx.textAlign = isLeft ? "left" : "right";
        ctx.fillText(`${owner}${severity} ${numberText(value)}`, x, y - 1);
      }
    }
  }

  /** A label is left out where it would run into another. Commands get theirs first. */
  private drawMarkers(): void {
    const { ctx, bbox } = this.plot;
    const taken: [number, number][] = [];
    const markers = [...this.scene.markers].sort((a, b) => a.kind.localeCompare(b.kind));
    ctx.textAlign = "left";
    for (const { time, kind, name } of markers) {
      const x = Math.round(this.plot.valToPos(milliseconds(time), "x", true)) + 0.5;
      if (!(x >= bbox.left && x <= bbox.left + bbox.width)) continue;
      const [colour, sign, dash] = kind === "command" ? ["text", "▼", []] : ["muted", "◆", [2, 3]];
      this.rule(colour, dash, [x, bbox.top], [x, bbox.top + bbox.height]);
      const label = `${name} ${sign}`;
      const right = x + ctx.measureText(sign).width / 2;
      const left = right - ctx.measureText(label).width;
      if (left < 0 || taken.some(([from, to]) => left < to + 4 && from < right + 4)) continue;
      taken.push([left, right]);
      ctx.fillText(label, left, bbox.top - 1);
    }
  }
}
