import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { useCatalogue } from "../api/catalogue";
import { now, useGateway } from "../api/gateway";
import { useCall, useRedraw } from "../api/hooks";
import type { SavedView } from "../api/types";
import { useKeys } from "../shell/keys";
import { timeOf } from "../shell/ReplayBar";
import { href, setQuery, useRoute, wordsHref } from "../shell/route";
import { FormDialog, Input } from "../ui/Dialog";
import { clockText, dateText, durationText, milliseconds, nanoseconds } from "../ui/format";
import { Button, Choice, Empty, Notice, Problem } from "../ui/parts";
import { attempt } from "../ui/toasts";
import {
  downloadCsv,
  endsOf,
  MAX_MARKERS,
  type Marker,
  type Period,
  useMarkers,
  useTraces,
} from "./data";
import { type Layout, layoutOf, MAX_PLOTS } from "./layout";
import { Picker } from "./Picker";
import { Plot } from "./Plot";
import { SavedViews } from "./SavedViews";

const REDRAW_MS = 200;
const SPANS = [10e3, 60e3, 3e5, 9e5, 36e5, 288e5, 864e5, 6048e5];
const [LEAST_SPAN, MOST_SPAN] = [10, 366 * 864e5];

const clampSpan = (span: number): number =>
  Math.round(Math.min(MOST_SPAN, Math.max(LEAST_SPAN, span)));

function setPeriod(span: number, end: number | null): void {
  const isLive = end === null || end >= now();
  setQuery({ span: String(clampSpan(span)), end: isLive ? null : String(Math.ceil(end)) }, false);
}

function PeriodControls({ period }: { period: Period }): JSX.Element {
  const { replay } = useGateway();
  const [isAsking, setAsking] = useState(false);
  const { span, end } = period;
  const [from, to] = endsOf(period);
  const move = (share: number) => (): void => setPeriod(span, endsOf(period)[1] + span * share);
  const zoom = (factor: number) => (): void =>
    setPeriod(span * factor, end === null ? null : end + (span * (factor - 1)) / 2);
  const follow = (): void => setPeriod(span, null);
  useKeys({
    ArrowLeft: move(-0.5),
    ArrowRight: move(0.5),
    "+": zoom(0.5),
    "-": zoom(2),
    l: follow,
  });
  const spans = [...new Set([...SPANS, span])].sort((a, b) => a - b);
  const decimals = span < 5000 ? 3 : 0;
  return (
    <>
      <Button class="plain period mono" label="Go to a time" onClick={() => setAsking(true)}>
        {dateText(nanoseconds(from), decimals)} – {clockText(nanoseconds(to), decimals)}
      </Button>
      <fieldset class="segments" aria-label="Period">
        <Button icon="left" label="Earlier" onClick={move(-0.5)} />
        <Button icon="minus" label="Zoom out" onClick={zoom(2)} />
        <Button icon="plus" label="Zoom in" onClick={zoom(0.5)} />
        <Button icon="right" label="Later" onClick={move(0.5)} />
      </fieldset>
      <Choice
        label="Span"
        options={spans.map((ms) => [String(ms), durationText(ms)])}
        value={String(span)}
        onChoose={(ms) => setPeriod(Number(ms), end)}
      />
      <Button
        icon={replay ? "replay" : "live"}
        isPressed={end === null}
        onClick={end === null ? () => setPeriod(span, now() - 1) : follow}
      >
        Follow
      </Button>
      {isAsking && (
        <FormDialog
          title="Go to a time"
          action="Go"
          onSubmit={async (form) => setPeriod(span, timeOf(form) + span / 2)}
          onClose={() => setAsking(false)}
        >
          <Input
            label="Middle of the plot (UTC)"
            name="time"
            hint={`Such as ${dateText(nanoseconds(from))}, or just the time.`}
          />
        </FormDialog>
      )}
    </>
  );
}

function MarkerList({ markers }: { markers: Marker[] }): JSX.Element {
  return (
    <section class="panel markers" aria-label="Commands and events">
      {markers.length === 0 && (
        <p class="muted">
          No command or event in this period. Drag across a plot to zoom; click a sample for its
          words.
        </p>
      )}
      <ul>
        {markers.map(({ time, kind, bus, name, text }) => (
          <li key={`${time} ${bus} ${name} ${text}`}>
            <span class={kind === "command" ? undefined : "muted"}>
              {kind === "command" ? "▼" : "◆"}
            </span>
            <time class="mono muted">{clockText(time, 3)}</time>
            <strong>{name}</strong>
            <span class="muted grow">{text}</span>
            {bus && <a href={wordsHref(bus, time)}>words on {bus}</a>}
          </li>
        ))}
      </ul>
      {markers.length === MAX_MARKERS && (
        <p class="muted">Only the last {MAX_MARKERS} are marked.</p>
      )}
    </section>
  );
}

/** The URL's own, or else the saved view's. */
function settingsOf(query: URLSearchParams, saved?: SavedView): { layout: Layout; period: Period } {
  const layout = layoutOf(
    query.has("p")
      ? query.getAll("p")
      : (saved?.plots.map(({ parameters }) => parameters.join()) ?? []),
  );
  const end = Number(query.get("end"));
  const period = {
    span: clampSpan(Number(query.get("span")) || milliseconds(saved?.span ?? "60000000000")),
    end: end > 0 && end < 9e12 ? end : null,
  };
  return { layout, period };
}

/** A lone comma stands for no plots, where a saved view's would otherwise show. */
function setLayout(next: Layout): void {
  setQuery({ p: next.flat().length ? next.map(String) : "," }, false);
}

function AddPlot({ layout }: { layout: Layout }): JSX.Element {
  const [isPicking, setPicking] = useState(false);
  return (
    <>
      <Button
        class={layout.length ? "" : "primary"}
        icon="plus"
        obstacle={layout.length < MAX_PLOTS ? undefined : `A view has at most ${MAX_PLOTS} plots.`}
        onClick={() => setPicking(true)}
      >
        Add plot
      </Button>
      {isPicking && (
        <Picker
          taken={[]}
          onPick={(name) => setLayout([...layout, [name]])}
          onClose={() => setPicking(false)}
        />
      )}
    </>
  );
}

function Download({ names, period }: { names: string[]; period: Period }): JSX.Element {
  const { source } = useGateway();
  const [isDownloading, setDownloading] = useState(false);
  const saveCsv = async (): Promise<void> => {
    setDownloading(true);
    if (source) await attempt("download the samples", downloadCsv(source, names, period));
    setDownloading(false);
  };
  return (
    <Button
      icon="download"
      obstacle={
        isDownloading
          ? "Reading the log…"
          : names.length && source
            ? undefined
            : "There is nothing to download."
      }
      onClick={saveCsv}
    >
      CSV
    </Button>
  );
}

export function Plots(): JSX.Element {
  const { subject, query } = useRoute();
  const { byName, isLoaded } = useCatalogue();
  const views = useCall<{ views: SavedView[] }>("view.list");

  useRedraw(REDRAW_MS);

  const saved = views.result?.views.find(({ name }) => name === subject);
  const { layout, period } = settingsOf(query, saved);
  const names = [...new Set(layout.flat())].filter((name) => byName.has(name));
  const unknown = isLoaded ? layout.flat().filter((name) => !byName.has(name)) : [];
  const traces = useTraces(names, period);
  const markers = useMarkers(period);
  const ends = endsOf(period);
  const fitsLimits = query.get("limits") !== "0";
  return (
    <>
      <div class="toolbar">
        <SavedViews {...{ views, saved, layout }} span={period.span} isEdited={query.has("p")} />
        <AddPlot layout={layout} />
        <Button
          label="Keep the limits in sight"
          isPressed={fitsLimits}
          onClick={() => setQuery({ limits: fitsLimits ? "0" : null })}
        >
          Limits
        </Button>
        <Download names={names} period={period} />
        <span class="grow" />
        <PeriodControls period={period} />
      </div>
      <Problem text={views.problem ?? traces.problem} />
      {unknown.length > 0 && (
        <Notice tone="warning">The gateway has no {unknown.join(", ")}.</Notice>
      )}
      {layout.length === 0 && (
        <div class="panel fill">
          <Empty
            icon="plots"
            title={
              subject && views.result && !saved
                ? `No view is saved as “${subject}”`
                : "Nothing is plotted yet"
            }
          >
            Add a plot, open a saved view, or tick rows in <a href={href("telemetry")}>Telemetry</a>
            .
          </Empty>
        </div>
      )}
      {layout.map((plotted, index) => {
        const entries = plotted.flatMap((name) => byName.get(name) ?? []);
        const onChange = (next: string[]): void =>
          setLayout(layout.map((old, at) => (at === index ? next : old)));
        return (
          entries.length > 0 && (
            <Plot
              key={index}
              {...{ entries, traces, markers, ends, fitsLimits, onChange }}
              onZoom={(from, to) => setPeriod(to - from, Math.min(to, now() - 1))}
            />
          )
        );
      })}
      {names.length > 0 && <MarkerList markers={markers} />}
    </>
  );
}
