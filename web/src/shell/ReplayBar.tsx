import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { call, now, refresh, switchReplay } from "../api/gateway";
import { useCall } from "../api/hooks";
import type { LogStatus, Replay } from "../api/types";
import { FormDialog, Input, textOf } from "../ui/Dialog";
import { clockText, dateText, milliseconds, nanoseconds, parseTime } from "../ui/format";
import { Button, Choice, Problem } from "../ui/parts";
import { attempt } from "../ui/toasts";

const SPEEDS = [0.1, 0.5, 1, 2, 5, 10, 100, 0];
const SLIDER_STEPS = 1000;
const STEPS: [string, string][] = [
  ["", "1 word"],
  ["10ms", "10 ms"],
  ["100ms", "100 ms"],
  ["1s", "1 s"],
  ["10s", "10 s"],
];

export const speedText = (speed: number | null): string => (speed ? `${speed}×` : "flat out");

function control(verb: string, params: object = {}): Promise<unknown> {
  return attempt(`control the replay`, call(`replay.${verb}`, params).then(refresh));
}

export function ReplayBar({ replay }: { replay: Replay }): JSX.Element {
  const [dragged, setDragged] = useState<number | null>(null);
  const [step, setStep] = useState("100ms");
  const [from, to] = [milliseconds(replay.from), milliseconds(replay.to)];
  const timeAt = (place: number): string =>
    nanoseconds(from + ((to - from) * place) / SLIDER_STEPS);
  const place = dragged ?? ((milliseconds(replay.time) - from) / (to - from || 1)) * SLIDER_STEPS;
  const shown = dragged === null ? replay.time : timeAt(dragged);
  const isPlaying = replay.state === "playing";
  const speeds = [...new Set([...SPEEDS, replay.speed ?? 0])];
  return (
    <section class="replay-bar" aria-label="Replay">
      <Button
        icon={isPlaying ? "pause" : "play"}
        label={isPlaying ? "Pause the replay" : "Play"}
        obstacle={replay.state === "finished" ? "The log ends here; move the slider." : undefined}
        onClick={() => control(isPlaying ? "pause" : "resume")}
      />
      <Button icon="step" label="Step" onClick={() => control("step", step ? { by: step } : {})} />
      <Choice label="Step size" options={STEPS} value={step} onChoose={setStep} />
      <Choice
        label="Speed"
        options={speeds.map((speed) => [String(speed), speedText(speed)])}
        value={String(replay.speed ?? 0)}
        onChoose={(speed) => control("speed", { speed: Number(speed) })}
      />
      <time title={dateText(replay.from)}>{clockText(replay.from)}</time>
      <input
        type="range"
        aria-label="Replay time"
        aria-valuetext={dateText(shown)}
        max={SLIDER_STEPS}
        value={Math.round(place)}
        onInput={(event) => setDragged(event.currentTarget.valueAsNumber)}
        onChange={(event) =>
          control("seek", { time: timeAt(event.currentTarget.valueAsNumber) }).then(() =>
            setDragged(null),
          )
        }
      />
      <time title={dateText(replay.to)}>{clockText(replay.to)}</time>
      <strong class="mono">{clockText(shown, 3)}</strong>
      {!replay.shared && (
        <Button icon="live" onClick={() => attempt("leave it", switchReplay("replay.close"))}>
          Back to live
        </Button>
      )}
    </section>
  );
}

export function timeOf(form: FormData): number {
  const time = parseTime(textOf(form, "time"), now());
  if (time === null) throw new Error("Write the time as 2031-04-05 14:30:00, or as 14:30.");
  return time;
}

export function OpenReplay({ onClose }: { onClose: () => void }): JSX.Element {
  const { result: log, problem } = useCall<LogStatus>("log.status");
  const [recent] = useState(now() - 60_000);
  const open = async (form: FormData): Promise<void> =>
    switchReplay("replay.open", { time: nanoseconds(timeOf(form)), speed: 1, paused: true });
  if (!log && !problem) return <span />;
  return (
    <FormDialog title="Replay the log" action="Open replay" onSubmit={open} onClose={onClose}>
      <p>
        This window will show the past, and cannot command. The buses run on, and other users are
        not affected. <strong>Live alarms are not shown until you come back.</strong>
      </p>
      <Problem text={problem} />
      <Input
        label="Start at (UTC)"
        name="time"
        initial={dateText(nanoseconds(Math.max(recent, milliseconds(log?.from ?? "0") + 999)))}
        hint={log?.from ? `The log begins at ${dateText(log.from)}.` : "The log is still empty."}
      />
    </FormDialog>
  );
}
