// One plot, with a legend that gives each parameter's value and its extremes.
import type { JSX } from "preact";
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import type { Entry } from "../api/catalogue";
import { gateway, now } from "../api/gateway";
import { useStore } from "../api/store";
import { go, wordsHref } from "../shell/route";
import { theme } from "../shell/theme";
import { ageText, clockText, nanoseconds, numberText } from "../ui/format";
import { Badge, Button } from "../ui/parts";
import { Chart, DASHES } from "./chart";
import type { Marker, Traces } from "./data";
import { MAX_SERIES } from "./layout";
import { Picker } from "./Picker";
import { type Dot, extremes } from "./trace";

interface Props {
  entries: Entry[];
  traces: Traces;
  markers: Marker[];
  ends: [number, number];
  fitsLimits: boolean;
  onZoom: (from: number, to: number) => void;
  onChange: (names: string[]) => void;
}

function valueText({ states, unit }: Entry, value: number | null | undefined): string {
  const state = states?.find((other) => other.value === value);
  return state?.name ?? `${numberText(value)} ${unit ?? ""}`.trim();
}

function Extreme({ entry, kind, dot }: { entry: Entry; kind: string; dot?: Dot }): JSX.Element {
  if (!dot || entry.states) return <span />;
  const time = nanoseconds(dot.time + 0.0004);
  return (
    <span class={`muted ${kind}`}>
      {kind} <b>{numberText(dot.value)}</b> at{" "}
      <a
        href={entry.bus ? wordsHref(entry.bus, nanoseconds(dot.time)) : undefined}
        title="Show its words"
      >
        {clockText(time, 3)}
      </a>
    </span>
  );
}

function Condition({ entry, traces }: { entry: Entry; traces: Traces }): JSX.Element | null {
  const sample = traces.latest.get(entry.name);
  if (!sample) return null;
  if (sample.time && (sample.quality === "stale" || !gateway.state.source))
    return (
      <Badge tone="warning" icon="clock">
        stale {ageText(now() - Number(sample.time) / 1e6)}
      </Badge>
    );
  if (sample.quality !== "good") return <Badge tone="warning">{sample.quality}</Badge>;
  return sample.limit && sample.limit !== "ok" ? (
    <Badge tone={sample.limit}>{sample.limit}</Badge>
  ) : null;
}

function Legend(props: Props & { cursor: number | null }): JSX.Element {
  const { entries, traces, ends, cursor, onChange } = props;
  const names = entries.map(({ name }) => name);
  return (
    <ul class="legend">
      {entries.map((entry, index) => {
        const trace = traces.byName.get(entry.name);
        const dots = trace?.between(...ends) ?? [];
        const [low, high] = extremes(dots);
        const near = cursor === null ? undefined : trace?.nearest(cursor);
        const reach = entry.staleMs + (ends[1] - ends[0]) / 100;
        const isNear = near && Math.abs(near.time - (cursor ?? 0)) <= reach;
        const dot = cursor === null ? trace?.latest : isNear ? near : undefined;
        const lack = traces.awaited.has(entry.name)
          ? "reading the log…"
          : "no samples in this period";
        return (
          <li key={entry.name} data-series={entry.name}>
            <svg viewBox="0 0 24 4" aria-hidden="true" style={{ stroke: `var(--series-${index})` }}>
              <path d="M0 2h24" stroke-dasharray={DASHES[index]?.join(" ")} />
            </svg>
            <span title={entry.description ?? entry.name}>{entry.name}</span>
            <strong class="value ages">{valueText(entry, dot?.value)}</strong>
            <span>
              {dot && cursor !== null ? (
                <span class="muted">{clockText(nanoseconds(dot.time + 0.0004), 3)}</span>
              ) : (
                <Condition entry={entry} traces={traces} />
              )}
            </span>
            {dots.length ? (
              <Extreme entry={entry} kind="min" dot={low} />
            ) : (
              <span class="muted">{lack}</span>
            )}
            <Extreme entry={entry} kind="max" dot={high} />
            <Button
              class="plain"
              icon="close"
              label={`Remove ${entry.name}`}
              onClick={() => onChange(names.filter((name) => name !== entry.name))}
            />
          </li>
        );
      })}
    </ul>
  );
}

export function Plot(props: Props): JSX.Element {
  const { entries, traces, markers, ends, fitsLimits } = props;
  const box = useRef<HTMLDivElement>(null);
  const chart = useRef<Chart | null>(null);
  const onZoom = useRef(props.onZoom);
  onZoom.current = props.onZoom;
  const [cursor, setCursor] = useState<number | null>(null);
  const [isPicking, setPicking] = useState(false);
  const { isDark } = useStore(theme);
  const names = entries.map(({ name }) => name);

  useLayoutEffect(() => {
    const made = new Chart(box.current as HTMLElement, entries, {
      onZoom: (from, to) => onZoom.current(from, to),
      onCursor: setCursor,
    });
    chart.current = made;
    // uPlot swallows the click that ends a drag.
    const onClick = (): void => {
      const sample = made.sampleAtCursor();
      if (sample?.entry.bus) go(wordsHref(sample.entry.bus, nanoseconds(sample.time)));
    };
    box.current?.querySelector(".u-over")?.addEventListener("click", onClick);
    return () => made.destroy();
  }, [isDark, names.join(), entries[0]]);
  useEffect(() => {
    const lines = names.map((name) => traces.byName.get(name));
    const own = markers.filter(({ bus }) => !bus || entries.some((entry) => entry.bus === bus));
    chart.current?.show({ ends, traces: lines, markers: own, fitsLimits });
  }, [props, isDark]);

  const isOnSample = cursor !== null && chart.current?.sampleAtCursor()?.entry.bus;
  return (
    <section
      class={entries.every(({ states }) => states) ? "panel plot of-states" : "panel plot"}
      aria-label={`Plot of ${names.join(", ")}`}
    >
      <header>
        <Legend {...props} cursor={cursor} />
        <Button
          class="plain"
          icon="plus"
          label="Add a parameter to this plot"
          obstacle={names.length < MAX_SERIES ? undefined : `A plot has at most ${MAX_SERIES}.`}
          onClick={() => setPicking(true)}
        />
      </header>
      <div
        ref={box}
        class={isOnSample ? "chart on-sample" : "chart"}
        title={isOnSample ? "Click for the words of this sample" : undefined}
      />
      {isPicking && (
        <Picker
          taken={names}
          onPick={(name) => props.onChange([...names, name])}
          onClose={() => setPicking(false)}
        />
      )}
    </section>
  );
}
