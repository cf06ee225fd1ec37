import type { JSX } from "preact";
import { useEffect, useMemo, useRef, useState } from "preact/hooks";
import { useGateway } from "../api/gateway";
import { useCall, useRedraw, useSettled } from "../api/hooks";
import type { Terminal } from "../api/types";
import { BusChoice, NoSuchBus } from "../shell/buses";
import { useKeys } from "../shell/keys";
import { timeOf } from "../shell/ReplayBar";
import { setQuery, useRoute } from "../shell/route";
import { FormDialog, Input, textOf } from "../ui/Dialog";
import { clockText, nanoseconds, plural } from "../ui/format";
import { Badge, Button, Choice, Problem, Search, Segments } from "../ui/parts";
import { Capture } from "./capture";
import { Detail } from "./Detail";
import { type Filter, type Kind, testOf, textProblem } from "./rows";
import { Traffic } from "./Traffic";

const REDRAW_MS = 200;
const NO_FILTER: Filter = { text: "", errors: false, direction: "", terminal: "" };

const timeIn = (text: string | null): string | null =>
  text && /^\d{1,19}$/.test(text) ? text : null;

function Filters({ bus, kind, filter }: { bus: string; kind: Kind; filter: Filter }): JSX.Element {
  const terminals =
    useCall<{ terminals: Terminal[] }>("terminal.list", { bus }, 5000).result?.terminals ?? [];
  const names = [...new Set([...terminals.map(({ name }) => name), filter.terminal])].filter(
    Boolean,
  );
  return (
    <>
      <Search
        label={kind === "words" ? "Filter: hex/mask" : "Filter messages"}
        value={filter.text}
        onInput={(q) => setQuery({ q })}
      />
      <Choice
        label="Direction"
        options={[["", "tx and rx"], "tx", "rx"]}
        value={filter.direction}
        onChoose={(direction) => setQuery({ direction })}
      />
      {kind === "messages" && names.length > 0 && (
        <Choice
          label="Terminal"
          options={[["", "All terminals"], ...names]}
          value={filter.terminal}
          onChoose={(terminal) => setQuery({ terminal })}
        />
      )}
      <Button
        isPressed={filter.errors}
        onClick={() => setQuery({ errors: filter.errors ? null : "1" })}
      >
        Errors only
      </Button>
    </>
  );
}

function Trigger({
  capture,
  kind,
  onArm,
}: {
  capture: Capture;
  kind: Kind;
  onArm: () => void;
}): JSX.Element {
  const [isAsking, setAsking] = useState(false);
  const [last, setLast] = useState("");
  async function arm(form: FormData): Promise<void> {
    const [text, errors] = [textOf(form, "text"), textOf(form, "on") === "errors"];
    const problem = textProblem(kind, text);
    if (problem || (!text && !errors))
      throw new Error(problem ?? "Say what to match, or choose errors.");
    setLast(text);
    onArm();
    capture.trigger = testOf({ ...NO_FILTER, text, errors });
  }
  const toggle = (): void => {
    setAsking(!capture.trigger);
    capture.trigger = null;
  };
  return (
    <>
      <Button icon="trigger" isPressed={capture.trigger !== null} onClick={toggle}>
        {capture.trigger ? "Disarm" : "Trigger…"}
      </Button>
      {isAsking && (
        <FormDialog
          title="Freeze on a match"
          action="Arm"
          onSubmit={arm}
          onClose={() => setAsking(false)}
        >
          <Input
            label={kind === "words" ? "A word with the value" : "A message that contains"}
            name="text"
            initial={last}
            hint={
              kind === "words"
                ? "Hex, such as 3F, 8xx1, or 0200/0F00 with a mask. Empty for any."
                : "Each word must occur in its kind, summary or hex data. Empty for any."
            }
          />
          <Input
            label="Among"
            name="on"
            options={[
              ["all", "all traffic"],
              ["errors", "errors only"],
            ]}
          />
        </FormDialog>
      )}
    </>
  );
}

function State({ capture }: { capture: Capture }): JSX.Element {
  if (!useGateway().source)
    return (
      <Badge tone="quiet" icon="clock">
        stale
      </Badge>
    );
  if (capture.triggered)
    return (
      <Badge tone="warning" icon="trigger">
        triggered at {clockText(capture.triggered.time, 6)}
      </Badge>
    );
  if (!capture.isLive)
    return (
      <Badge tone="info" icon="pause">
        paused
      </Badge>
    );
  return (
    <Badge tone="good" icon="play">
      {capture.trigger ? "following, trigger armed" : "following"}
    </Badge>
  );
}

function Footer({ capture }: { capture: Capture }): JSX.Element {
  const [isAsking, setAsking] = useState(false);
  const busy = capture.isLoading ? "Reading the log…" : undefined;
  const earlier = (): void => {
    capture.pause();
    capture.toReveal = capture.rows[0];
    capture.load("earlier");
  };
  const later = (): void => {
    capture.toReveal = capture.rows.at(-1);
    capture.load("later");
  };
  return (
    <footer>
      <State capture={capture} />
      <span class="muted grow" title={capture.note ?? undefined}>
        {plural(capture.rows.length, "row")}.{" "}
        {capture.note ?? (!capture.selected && "Select one to see its words and bit fields.")}
      </span>
      <Button
        class="plain"
        icon="left"
        obstacle={capture.isAtEnd("earlier") ? "The log begins here." : busy}
        onClick={earlier}
      >
        Earlier
      </Button>
      <Button
        class="plain"
        icon="right"
        obstacle={capture.isLive ? "Pause first." : busy}
        onClick={later}
      >
        Later
      </Button>
      <Button class="plain" icon="clock" onClick={() => setAsking(true)}>
        Go to…
      </Button>
      {isAsking && (
        <FormDialog
          title="Go to a time"
          action="Go"
          onSubmit={async (form) => setQuery({ at: nanoseconds(timeOf(form)), until: null }, false)}
          onClose={() => setAsking(false)}
        >
          <Input
            label="Time (UTC)"
            name="time"
            hint="Such as 2031-04-05 14:30:00.250, or just the time."
          />
        </FormDialog>
      )}
    </footer>
  );
}

/** A paused capture is kept as it is across a lost connection; a live one starts again. */
function useCapture(bus: string, kind: Kind, filter: Filter, at: string | null): Capture {
  const { source } = useGateway();
  const redraw = useRedraw(REDRAW_MS);
  const left = useRef<{ bus: string; at: string | null; place?: string; capture: Capture }>();
  const capture = useMemo(
    () => new Capture(source, bus, kind, filter, redraw),
    [bus, kind, JSON.stringify(filter), at],
  );
  useEffect(() => {
    // Another filter, or the words in place of the messages, keeps the place and the trigger.
    const old = left.current?.bus === bus && left.current.at === at ? left.current : undefined;
    const place = old?.place ?? at;
    if (old?.capture.kind === kind) capture.trigger = old.capture.trigger;
    if (place) capture.goTo(place);
    else capture.follow();
    return () => {
      left.current = { bus, at, place: capture.place, capture };
      capture.close();
    };
  }, [capture]);
  useEffect(() => {
    if (capture.source === source) return;
    capture.source = source;
    if (source && at && capture.rows.length === 0) capture.goTo(at);
    else if (source && (capture.isLive || capture.rows.length === 0)) capture.follow();
  }, [source]);
  return capture;
}

function BusAnalyser({ bus }: { bus: string }): JSX.Element {
  const { query } = useRoute();
  const kind: Kind = query.get("show") === "words" ? "words" : "messages";
  const filter = {
    text: query.get("q") ?? "",
    errors: query.has("errors"),
    direction: query.get("direction") ?? "",
    terminal: query.get("terminal") ?? "",
  };
  const [at, until] = [timeIn(query.get("at")), timeIn(query.get("until"))];
  const text = useSettled(filter.text, 300);
  const capture = useCapture(bus, kind, { ...filter, text }, at);
  const resume = (): void => {
    if (!capture.isLive) capture.follow();
  };
  const toggle = (): void => {
    if (capture.isLive) capture.pause();
    else if (at) setQuery({ at: null, until: null }, false);
    else resume();
  };
  useKeys({ " ": toggle });
  return (
    <>
      <div class="toolbar">
        <BusChoice name={bus} />
        <Segments
          label="Show"
          options={[
            ["messages", "Messages"],
            ["words", "Words"],
          ]}
          value={kind}
          onChoose={(show) => setQuery({ show, q: null })}
        />
        <Filters bus={bus} kind={kind} filter={filter} />
        <span class="grow" />
        <Trigger capture={capture} kind={kind} onArm={resume} />
        <Button class="primary steady" icon={capture.isLive ? "pause" : "play"} onClick={toggle}>
          {capture.isLive ? "Pause" : "Resume"}
        </Button>
      </div>
      <Problem text={textProblem(kind, text) ?? capture.problem} />
      <div class="analyser">
        <div class="panel traffic">
          <Traffic
            capture={capture}
            kind={kind}
            marked={at && until ? [at, until] : null}
            isFiltered={Object.values(filter).some(Boolean)}
          />
          <Footer capture={capture} />
        </div>
        {capture.selected && (
          <Detail bus={bus} row={capture.selected} onClose={() => capture.select(undefined)} />
        )}
      </div>
    </>
  );
}

export function Analyser(): JSX.Element {
  const buses = useGateway().status?.buses.map(({ name }) => name) ?? [];
  const bus = useRoute().subject || buses[0] || "";
  if (!buses.includes(bus)) return <NoSuchBus name={bus} view="analyser" />;
  return <BusAnalyser bus={bus} />;
}
