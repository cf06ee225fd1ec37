// One parameter's points, thinned so that each stretch keeps its true extremes at their true times.
import type { History } from "../api/types";
import { milliseconds } from "../ui/format";

export interface Dot {
  time: number;
  /** Null where the value was not finite. */
  value: number | null;
}

export type Line = [times: number[], values: (number | null)[]];

export class Trace {
  private dots: Dot[] = [];
  private readonly bucket: number;
  private resolution = 0;
  /** Stretches without samples, as the log knows them. */
  gaps: { from: number; to: number; isLost: boolean }[] = [];
  latest: Dot | undefined;

  constructor(span: number, points: number) {
    this.bucket = (2 * span) / points;
  }

  add(time: number, value: number | null): void {
    if (this.latest && time <= this.latest.time) return;
    const dot = { time, value };
    this.latest = dot;
    const start = Math.floor(time / this.bucket) * this.bucket;
    let first = this.dots.length;
    while ((this.dots[first - 1]?.time ?? -1) >= start) first--;
    const bucket = [...this.dots.splice(first), dot];
    const kept = [...extremes(bucket), bucket.find((other) => other.value === null)];
    this.dots.push(...bucket.filter((other) => kept.includes(other)));
  }

  /** The log's account replaces ours for as far as it goes. */
  merge({ samples, gaps, resolution }: History): void {
    const logged = samples.map(({ time, value }) => ({ time: milliseconds(time), value }));
    const end = logged.at(-1)?.time ?? -1;
    this.dots = logged.concat(this.dots.filter(({ time }) => time > end));
    if (!this.latest || this.latest.time < end) this.latest = logged.at(-1);
    // A silence at the log's end may only mean that the log is behind.
    this.gaps = gaps
      .map(({ from, to, cause }) => ({
        from: milliseconds(from),
        to: milliseconds(to),
        isLost: cause !== "no samples",
      }))
      .filter(({ isLost, to }) => isLost || to <= end);
    this.resolution = milliseconds(resolution ?? "0");
  }

  /** Keeps the last point before it, from which the line enters. */
  dropBefore(time: number): void {
    const inside = this.dots.findIndex((dot) => dot.time >= time);
    this.dots.splice(0, (inside < 0 ? this.dots.length : inside) - 1);
  }

  /** With a null wherever no value came for longer than `staleMs`, or words were lost. */
  line(staleMs: number): Line {
    const longest = staleMs + 2 * Math.max(this.bucket, this.resolution);
    const [times, values]: Line = [[], []];
    const isNew = this.latest && this.latest !== this.dots.at(-1);
    let last: number | undefined;
    for (const { time, value } of isNew ? [...this.dots, this.latest as Dot] : this.dots) {
      const before = last ?? time;
      const spansGap = this.gaps.some(({ from, to }) => before < to && from < time);
      if (last !== undefined && (time - last > longest || spansGap)) {
        times.push((last + time) / 2);
        values.push(null);
      }
      times.push(time);
      values.push(value);
      last = time;
    }
    return [times, values];
  }

  between(from: number, to: number): Dot[] {
    return this.dots.filter(({ time }) => time >= from && time <= to);
  }

  nearest(time: number): Dot | undefined {
    const distance = (dot: Dot | undefined): number => Math.abs((dot?.time ?? Infinity) - time);
    return this.dots.reduce<Dot | undefined>(
      (best, dot) => (distance(dot) < distance(best) ? dot : best),
      this.latest,
    );
  }
}

/** The first lowest and the first highest. */
export function extremes(dots: Dot[]): [Dot | undefined, Dot | undefined] {
  let [low, high]: (Dot | undefined)[] = [];
  for (const dot of dots) {
    if (dot.value === null) continue;
    if (dot.value < (low?.value ?? Infinity)) low = dot;
    if (dot.value > (high?.value ?? -Infinity)) high = dot;
  }
  return [low, high];
}
