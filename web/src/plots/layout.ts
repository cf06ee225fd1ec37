// Which parameters go on which plot. In a URL each `p` is a plot, with commas between its names.
import type { Entry } from "../api/catalogue";
import { href } from "../shell/route";

export const MAX_PLOTS = 8;
export const MAX_SERIES = 8;
export const MAX_PLOTTED = MAX_PLOTS * MAX_SERIES;

export type Layout = string[][];

export function layoutOf(texts: string[]): Layout {
  return texts
    .map((text) => [...new Set(text.split(",").filter(Boolean))].slice(0, MAX_SERIES))
    .filter((names) => names.length > 0)
    .slice(0, MAX_PLOTS);
}

/** Parameters of one unit share a plot, and an axis. */
export function scaleOf({ name, unit, states }: Entry): string {
  return states ? `states of ${name}` : `unit ${unit ?? ""}`;
}

export function plotsHref(entries: Entry[]): string {
  const plots: Entry[][] = [];
  for (const entry of entries) {
    const roomy = plots.filter((plot) => plot.length < MAX_SERIES);
    const alike = roomy.find((plot) => plot.some((other) => scaleOf(other) === scaleOf(entry)));
    const plot = alike ?? (plots.length < MAX_PLOTS ? undefined : roomy[0]);
    if (plot) plot.push(entry);
    else plots.push([entry]);
  }
  return href("plots", "", { p: plots.map((plot) => plot.map(({ name }) => name).join()) });
}
