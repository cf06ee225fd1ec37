// Each bus's recent rates, from the differences between its counters.
import { milliseconds } from "../ui/format";
import type { Bus, Status } from "./types";

const KEPT = 60;
const LEAST_STEP_MS = 900;

/** A second each, oldest first. */
export interface Rates {
  words: number[];
  errors: number[];
  overruns: number[];
}

const rates = new Map<string, Rates>();
let previous: Status | null = null;

const totals = (bus: Bus): Record<keyof Rates, number> => ({
  words: bus.words.rx + bus.words.tx,
  errors: bus.errors,
  overruns: bus.overruns,
});

export function ratesOf(bus: string): Rates {
  return rates.get(bus) ?? { words: [], errors: [], overruns: [] };
}

export function forgetRates(): void {
  rates.clear();
  previous = null;
}

export function noteRates(status: Status): void {
  previous ??= status;
  const step = milliseconds(status.time) - milliseconds(previous.time);
  if (step < LEAST_STEP_MS) return;
  const earlier = new Map(previous.buses.map((bus) => [bus.name, totals(bus)]));
  for (const bus of status.buses) {
    const [before, after, kept] = [earlier.get(bus.name), totals(bus), ratesOf(bus.name)];
    if (!before) continue;
    for (const key of ["words", "errors", "overruns"] as const) {
      const rate = (Math.max(0, after[key] - before[key]) * 1000) / step;
      kept[key] = [...kept[key].slice(1 - KEPT), rate];
    }
    rates.set(bus.name, kept);
  }
  previous = status;
}
