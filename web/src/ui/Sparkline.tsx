import type { JSX } from "preact";

interface Props {
  /** Each is a place from 0 to 1, and a value. Null breaks the line. */
  points: [number, number | null][];
  /** A value that the scale must include. */
  floor?: number;
}

export function Sparkline({ points, floor }: Props): JSX.Element {
  const values = points.flatMap(([, value]) => value ?? []).concat(floor ?? []);
  const [low, high] = [Math.min(...values), Math.max(...values)];
  let path = "";
  let isDrawing = false;
  for (const [place, value] of points) {
    if (value !== null) {
      // Halved, so that the difference of two huge values stays finite.
      const share = high > low ? (value / 2 - low / 2) / (high / 2 - low / 2) : 0.5;
      const at = `${(place * 100).toFixed(1)} ${(19 - share * 18).toFixed(1)}`;
      path += isDrawing ? `L${at}` : `M${at}h0`;
    }
    isDrawing = value !== null;
  }
  return (
    <svg class="sparkline" viewBox="0 0 100 20" preserveAspectRatio="none" aria-hidden="true">
      <path d={path} />
    </svg>
  );
}

/** It fills its width with however many there are. */
export function RateLine({ rates }: { rates: number[] }): JSX.Element {
  const place = (index: number): number => index / Math.max(1, rates.length - 1);
  return <Sparkline points={rates.map((rate, index) => [place(index), rate])} floor={0} />;
}
