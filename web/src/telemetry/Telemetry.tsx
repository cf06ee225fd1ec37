import type { JSX } from "preact";
import { useMemo, useState } from "preact/hooks";
import { type Entry, search, useCatalogue } from "../api/catalogue";
import { gateway, now, useGateway } from "../api/gateway";
import { useRedraw } from "../api/hooks";
import type { Sample } from "../api/types";
import { MAX_PLOTTED, plotsHref } from "../plots/layout";
import { go, setQuery, useRoute, wordsHref } from "../shell/route";
import { ageText, countText, dateText, milliseconds, NOTHING, numberText } from "../ui/format";
import { LongTable, useViewport } from "../ui/LongTable";
import { Badge, Button, Choice, type Columns, Empty, IconLink, Problem, Search } from "../ui/parts";
import { Sparkline } from "../ui/Sparkline";
import { TREND_MS, useValues, type Value } from "./values";

const ROW_HEIGHT = 32;
const COLUMNS: Columns = [
  ["", "tick"],
  ["Parameter"],
  ["Value", "number w-8"],
  ["Unit", "w-5"],
  ["Raw", "number w-7"],
  ["Limit", "w-7"],
  ["Quality", "w-7"],
  ["Age", "number w-5"],
  ["Last minute", "trend"],
  ["Words", "w-5"],
];

function Quality({ quality, flags }: Pick<Sample, "quality" | "flags">): JSX.Element {
  if (quality === "good") return <span class="muted">{["good", ...flags].join(", ")}</span>;
  if (quality === "missing") return <Badge tone="quiet">missing</Badge>;
  return (
    <Badge tone="warning" icon={quality === "stale" ? "clock" : "warning"}>
      {quality}
    </Badge>
  );
}

/** The cells from the value on. */
function ValueCells({ entry, value }: { entry: Entry; value?: Value }): JSX.Element {
  const sample = value?.sample;
  const isCutOff = sample?.time && value?.source !== gateway.state.source;
  const quality = isCutOff ? "stale" : sample?.quality;
  const limit = sample?.limit;
  const tone = quality === "stale" ? "quiet" : limit === "ok" ? "good" : limit;
  const start = now() - TREND_MS;
  const [times, values] = value?.trend.line(entry.staleMs) ?? [[], []];
  return (
    <>
      <td
        class={`number value ${quality === "stale" ? "stale" : (limit ?? "")}`}
        title={sample?.state ?? String(sample?.value ?? "")}
      >
        {sample?.state ?? numberText(sample?.value)}
      </td>
      <td class="muted" title={entry.unit ?? undefined}>
        {entry.unit}
      </td>
      <td class="number muted" title={String(sample?.raw ?? "")}>
        {numberText(sample?.raw)}
      </td>
      <td>
        {limit && tone && (
          <Badge tone={tone} icon={limit === "ok" ? "good" : limit}>
            {limit}
          </Badge>
        )}
      </td>
      <td class="quality">
        {quality && <Quality quality={quality} flags={sample?.flags ?? []} />}
      </td>
      <td class="number muted age" title={sample?.time ? dateText(sample.time, 6) : undefined}>
        {sample?.time ? ageText(now() - milliseconds(sample.time)) : NOTHING}
      </td>
      <td>
        <Sparkline
          points={times.map((time, at) => [(time - start) / TREND_MS, values[at] ?? null])}
        />
      </td>
      <td>
        {sample?.time && entry.bus && (
          <IconLink
            icon="analyser"
            label={`Words of ${entry.name}`}
            href={wordsHref(entry.bus, sample.time)}
          />
        )}
      </td>
    </>
  );
}

function Nothing(): JSX.Element {
  const { entries, isLoaded } = useCatalogue();
  if (!isLoaded) return <Empty icon="clock" title="Fetching the parameters…" />;
  return entries.length ? (
    <Empty icon="telemetry" title="No parameter matches">
      Each word is looked for in names, units and descriptions. A minus in front leaves it out.
    </Empty>
  ) : (
    <Empty icon="telemetry" title="No parameters">
      Name them under a bus's <code>parameters:</code> in the configuration.
    </Empty>
  );
}

function NameCells(props: { entry: Entry; isTicked: boolean; onTick: () => void }): JSX.Element {
  const { entry, isTicked, onTick } = props;
  const { name, description } = entry;
  return (
    <>
      <td>
        <input
          type="checkbox"
          tabIndex={-1}
          aria-label={`Tick ${name}`}
          checked={isTicked}
          onChange={onTick}
        />
      </td>
      <td title={description ? `${name}: ${description}` : name}>
        <a href={plotsHref([entry])} tabIndex={-1}>
          {name}
        </a>{" "}
        <span class="muted aside">{description}</span>
      </td>
    </>
  );
}

interface FilterProps {
  text: string;
  bus: string;
  onChange: (change: Record<string, string>) => void;
}

function Filters({ text, bus, onChange }: FilterProps): JSX.Element {
  const buses = useGateway().status?.buses ?? [];
  return (
    <>
      <Search label="Search parameters" value={text} onInput={(q) => onChange({ q })} />
      <Choice
        label="Bus"
        options={[["", "All buses"], ...buses.map(({ name }) => name)]}
        value={bus}
        onChoose={(chosen) => onChange({ bus: chosen })}
      />
    </>
  );
}

function PlotButton({ count, onClick }: { count: number; onClick: () => void }): JSX.Element {
  const tooMany = count > MAX_PLOTTED ? `At most ${MAX_PLOTTED} can be plotted.` : undefined;
  return (
    <Button
      class="primary"
      icon="plots"
      obstacle={count ? tooMany : "Tick the rows to plot."}
      onClick={onClick}
    >
      Plot {count || ""} ticked
    </Button>
  );
}

export function Telemetry(): JSX.Element {
  const { entries, byName, total, problem } = useCatalogue();
  const { query } = useRoute();
  const [text, bus] = [query.get("q") ?? "", query.get("bus") ?? ""];
  const rows = useMemo(() => search(entries, text, bus), [entries, text, bus]);
  const [current, setCurrent] = useState(-1);
  const [ticked, setTicked] = useState<string[]>([]);
  const viewport = useViewport(rows.length, ROW_HEIGHT);
  const values = useValues(rows.slice(viewport.first, viewport.end), useRedraw(1000));

  const filter = (change: Record<string, string>): void => {
    setQuery(change);
    setCurrent(-1);
    viewport.reveal(0);
  };
  const tick = (name: string): void =>
    setTicked(ticked.includes(name) ? ticked.filter((other) => other !== name) : [...ticked, name]);
  const plot = (names: string[]): void =>
    go(plotsHref(names.flatMap((name) => byName.get(name) ?? [])));
  const onKey = (event: KeyboardEvent): void => {
    const entry = rows[current];
    const time = entry && values.get(entry.name)?.sample?.time;
    if (!entry) return;
    if (event.key === " ") tick(entry.name);
    else if (event.key === "Enter") plot(ticked.length ? ticked : [entry.name]);
    else if (event.key === "w" && entry.bus && time) go(wordsHref(entry.bus, time));
    else return;
    event.preventDefault();
  };
  const row = (index: number): JSX.Element => {
    const entry = rows[index] as Entry;
    const { name } = entry;
    return (
      <tr key={name} data-parameter={name} aria-selected={index === current}>
        <NameCells entry={entry} isTicked={ticked.includes(name)} onTick={() => tick(name)} />
        <ValueCells entry={entry} value={values.get(name)} />
      </tr>
    );
  };
  return (
    <>
      <div class="toolbar">
        <Filters text={text} bus={bus} onChange={filter} />
        <output class="muted grow">
          {countText(rows.length)} of {countText(total)}
          {entries.length < total && ` (${countText(entries.length)} fetched)`}
        </output>
        {ticked.length > 0 && <Button onClick={() => setTicked([])}>Clear</Button>}
        <PlotButton count={ticked.length} onClick={() => plot(ticked)} />
      </div>
      <Problem text={problem} />
      <div class="panel fill">
        <LongTable
          label="Parameters"
          columns={COLUMNS}
          count={rows.length}
          onMove={setCurrent}
          {...{ viewport, current, onKey, row }}
        >
          <Nothing />
        </LongTable>
      </div>
    </>
  );
}
