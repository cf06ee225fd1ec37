import type { JSX } from "preact";
import { useMemo, useState } from "preact/hooks";
import { busObstacle, call, refresh, useGateway } from "../api/gateway";
import { useCall } from "../api/hooks";
import { ratesOf } from "../api/rates";
import type { Bus, Poll, Schedule } from "../api/types";
import { BusChoice, NoSuchBus } from "../shell/buses";
import { setQuery, useRoute } from "../shell/route";
import { FormDialog } from "../ui/Dialog";
import { countText, durationText, milliseconds, percentText, plural, rateText } from "../ui/format";
import { Badge, Button, Empty, Meter, Notice, Panel, Problem, Stat } from "../ui/parts";
import { RateLine } from "../ui/Sparkline";
import { attempt } from "../ui/toasts";

const PAGE_FRAMES = 100;
const TICKS = [0, 0.25, 0.5, 0.75];

const timeText = (nanoseconds: string): string => durationText(milliseconds(nanoseconds));

function pollText({ parameter, addresses }: Poll): string {
  const name = parameter?.slice(parameter.indexOf(".") + 1) ?? "poll";
  return addresses > 1 ? `${name} +${addresses - 1}` : name;
}

/** The next span whose quarters are round numbers. */
function roundSpan(least: number): number {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * ([1.2, 1.6, 2, 2.8, 4, 6, 8].find((factor) => factor * power >= least) ?? 10);
}

/** A row for each minor frame, with time running across. Nearly empty frames are stretched. */
function Timeline({
  schedule,
  isStretched,
}: {
  schedule: Schedule;
  isStretched: boolean;
}): JSX.Element {
  const minor = Number(schedule.minor_frame);
  const shown = isStretched
    ? Math.min(minor, roundSpan(minor * (schedule.peak_load - schedule.standing_load)))
    : minor;
  const share = (time: string): string => `${(Number(time) / shown) * 100}%`;
  const periods = [
    ...new Set(schedule.frames.flatMap(({ polls }) => polls.map(({ every }) => every))),
  ].sort((a, b) => Number(a) - Number(b));
  const colour = (every: string): string => `var(--series-${periods.indexOf(every) % 8})`;
  const block = (poll: Poll): JSX.Element => (
    <span
      key={poll.start}
      title={`${pollText(poll)}: every ${timeText(poll.every)}, at ${timeText(poll.start)}, for up to ${timeText(poll.duration)}`}
      style={{
        left: share(poll.start),
        width: share(poll.duration),
        "--colour": colour(poll.every),
      }}
    >
      {pollText(poll)} <small>{timeText(poll.every)}</small>
    </span>
  );
  return (
    <>
      <div class="scroll timeline">
        <div class="frame axis label">
          <span>Frame</span>
          <div class="track">
            {TICKS.map((tick) => (
              <span key={tick} style={{ left: `${tick * 100}%` }}>
                {tick ? durationText((shown * tick) / 1e6) : "0"}
              </span>
            ))}
          </div>
          <span>Load</span>
        </div>
        {schedule.frames.map(({ number, busy, polls }) => (
          <div key={number} class="frame" data-frame={number}>
            <span class="muted mono">{number}</span>
            <div class="track">{polls.map(block)}</div>
            <Meter share={Number(busy) / minor + schedule.standing_load} />
          </div>
        ))}
      </div>
      <footer>
        {periods.map((every) => (
          <span key={every} class="key" style={{ "--colour": colour(every) }}>
            every {timeText(every)}
          </span>
        ))}
        <span class="muted">
          Each block is the longest that an answered poll takes.{" "}
          {schedule.standing_load > 0
            ? ` The loads include ${percentText(schedule.standing_load)} of standing traffic.`
            : " Commands use the rest."}
        </span>
      </footer>
    </>
  );
}

function Figures({ bus, schedule }: { bus: Bus; schedule: Schedule }): JSX.Element {
  const minor = milliseconds(schedule.minor_frame ?? "0");
  const rates = ratesOf(bus.name).overruns;
  const late = rates.at(-1) ? (
    <Badge tone="warning">{rateText(rates.at(-1))} a second</Badge>
  ) : (
    "frames that began late"
  );
  return (
    <div class="stats ages">
      <Stat label="Minor frame" note={`${rateText(1000 / minor)} a second`}>
        {durationText(minor)}
      </Stat>
      <Stat label="Major frame" note={plural(schedule.frame_count, "minor frame")}>
        {durationText(minor * schedule.frame_count)}
      </Stat>
      <Stat label="Planned load" note={`${percentText(schedule.peak_load)} in the fullest frame`}>
        {percentText(schedule.mean_load)}
      </Stat>
      <Stat label="Overruns" note={late}>
        {countText(bus.overruns)} {rates.some(Boolean) && <RateLine rates={rates} />}
      </Stat>
      <Stat label="Retries" note="exchanges made again">
        {countText(bus.retries)}
      </Stat>
    </div>
  );
}

function StartStop({ bus }: { bus: Bus }): JSX.Element {
  const [isAsking, setAsking] = useState(false);
  const { source } = useGateway();
  const change = (verb: string): Promise<void> =>
    call(`schedule.${verb}`, { bus: bus.name }).then(refresh);
  return (
    <>
      {bus.schedule_stopped ? (
        <Badge tone="warning" icon="stop">
          stopped
        </Badge>
      ) : (
        <Badge tone={source ? "good" : "quiet"} icon="play">
          running
        </Badge>
      )}
      <span class="grow" />
      {bus.schedule_stopped ? (
        <Button
          class="primary"
          icon="play"
          obstacle={busObstacle(bus)}
          onClick={() => attempt("start it", change("start"))}
        >
          Start
        </Button>
      ) : (
        <Button icon="stop" obstacle={busObstacle(bus)} onClick={() => setAsking(true)}>
          Stop…
        </Button>
      )}
      {isAsking && (
        <FormDialog
          title={`Stop the schedule of ${bus.name}?`}
          action="Stop"
          isDangerous
          onSubmit={() => change("stop")}
          onClose={() => setAsking(false)}
        >
          <p>
            Nothing will be polled: its values go stale, and their limits are no longer watched.
            Commands still go out.
          </p>
        </FormDialog>
      )}
    </>
  );
}

function Frames({ schedule, offset }: { schedule: Schedule; offset: number }): JSX.Element {
  const [isStretched, setStretched] = useState(schedule.peak_load < 0.25);
  const end = offset + schedule.frames.length;
  const timeline = useMemo(
    () => <Timeline {...{ schedule, isStretched }} />,
    [schedule, isStretched],
  );
  const tools = (
    <>
      <Button isPressed={isStretched} onClick={() => setStretched(!isStretched)}>
        Zoom to the polls
      </Button>
      <span class="muted">
        {countText(offset)} to {countText(end - 1)} of {countText(schedule.frame_count)}
      </span>
      <Button
        icon="left"
        label="Earlier frames"
        obstacle={offset ? undefined : "These are the first."}
        onClick={() => setQuery({ frame: String(Math.max(0, offset - schedule.frames.length)) })}
      />
      <Button
        icon="right"
        label="Later frames"
        obstacle={end < schedule.frame_count ? undefined : "These are the last."}
        onClick={() => setQuery({ frame: String(end) })}
      />
    </>
  );
  return (
    <Panel title="Minor frames" class="fill" tools={tools}>
      {schedule.truncated && (
        <Notice tone="info">The last frame shown has more polls than are drawn.</Notice>
      )}
      {timeline}
    </Panel>
  );
}

export function ScheduleView(): JSX.Element {
  const buses = useGateway().status?.buses ?? [];
  const { subject, query } = useRoute();
  const bus = subject
    ? buses.find(({ name }) => name === subject)
    : (buses.find(({ load }) => load > 0) ?? buses[0]);
  const offset = Number(query.get("frame")) || 0;
  const params = bus ? { bus: bus.name, offset, limit: PAGE_FRAMES } : null;
  const { result: schedule, problem } = useCall<Schedule>("schedule.get", params);
  if (!bus) return <NoSuchBus name={subject} view="schedule" />;
  return (
    <>
      <div class="toolbar">
        <BusChoice name={bus.name} />
        {bus.role === "controller" && <StartStop bus={bus} />}
      </div>
      <Problem text={problem} />
      {schedule?.minor_frame && <Figures bus={bus} schedule={schedule} />}
      {schedule?.minor_frame && <Frames key={bus.name} schedule={schedule} offset={offset} />}
      {schedule && !schedule.minor_frame && (
        <div class="panel fill">
          <Empty icon="schedule" title={`${bus.name} has no compiled frames`}>
            {bus.role === "controller"
              ? "They are made from the parameters that have a period, such as every: 100ms."
              : `Only a controller polls, and here the gateway is the ${bus.role}.`}
          </Empty>
        </div>
      )}
    </>
  );
}
