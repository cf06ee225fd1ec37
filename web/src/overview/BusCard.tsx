import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { busObstacle, call, now, refresh, useGateway } from "../api/gateway";
import { ratesOf } from "../api/rates";
import type { Bus, Terminal } from "../api/types";
import { BusHolds } from "../commanding/Control";
import { href } from "../shell/route";
import { FormDialog } from "../ui/Dialog";
import { ageText, countText, milliseconds, rateText } from "../ui/format";
import { Badge, Button, IconLink, Meter } from "../ui/parts";
import { RateLine } from "../ui/Sparkline";

const TERMINALS_SHOWN = 32;

function TerminalBadge({ terminal }: { terminal: Terminal }): JSX.Element {
  const { bus, name, silent, last_heard, answers, misses } = terminal;
  const heard = last_heard
    ? `heard ${ageText(now() - milliseconds(last_heard))} ago`
    : "never heard";
  return (
    <a
      href={href("analyser", bus, { terminal: name })}
      title={`${heard}; answered ${countText(answers)}, missed ${countText(misses)}`}
    >
      <Badge tone={silent ? "warning" : "quiet"} icon={silent ? "warning" : "good"}>
        {name}
        {silent && " silent"}
      </Badge>
    </a>
  );
}

function Standby({ bus }: { bus: Bus }): JSX.Element | null {
  const { name, link } = bus;
  const [target, setTarget] = useState<string | null>(null);
  if (!link.spare) return null;
  const other = link.active === "primary" ? "standby" : "primary";
  const change = (): Promise<void> => call("bus.switch", { bus: name, to: target }).then(refresh);
  return (
    <div class="row">
      <span class="grow" title={link.spare.detail}>
        On the {link.active}; the {other} is {link.spare.state}
      </span>
      <Button obstacle={busObstacle(bus)} onClick={() => setTarget(other)}>
        Switch…
      </Button>
      {target && (
        <FormDialog
          title={`Switch ${name} to its ${target} adapter?`}
          action="Switch"
          isDangerous
          onSubmit={change}
          onClose={() => setTarget(null)}
        >
          <p>
            That link is {link.spare.state}: {link.spare.detail}. An exchange under way is cut
            short.
          </p>
        </FormDialog>
      )}
    </div>
  );
}

function Remarks({ bus, terminals }: { bus: Bus; terminals: Terminal[] }): JSX.Element {
  const { protocols } = useGateway();
  const counters = protocols.find(({ name }) => name === bus.protocol)?.counters ?? [];
  const errors = counters.filter(({ name, error }) => error && bus.counters[name]);
  const silentFirst = [...terminals].sort((a, b) => Number(b.silent) - Number(a.silent));
  return (
    <div class="badges">
      <span class="label">Terminals</span>
      {silentFirst.slice(0, TERMINALS_SHOWN).map((terminal) => (
        <TerminalBadge key={terminal.name} terminal={terminal} />
      ))}
      {terminals.length > TERMINALS_SHOWN && (
        <span class="muted">and {terminals.length - TERMINALS_SHOWN} more</span>
      )}
      {terminals.length === 0 && <span class="muted">none addressed yet</span>}
      <BusHolds bus={bus} />
      {errors.length > 0 && (
        <a href={href("analyser", bus.name, { errors: "1" })}>
          <Badge tone="critical">
            {errors.map(({ name }) => `${countText(bus.counters[name] ?? 0)} ${name}`).join(", ")}
          </Badge>
        </a>
      )}
    </div>
  );
}

export function BusCard({ bus, terminals }: { bus: Bus; terminals: Terminal[] }): JSX.Element {
  const { source } = useGateway();
  const rates = ratesOf(bus.name);
  const isUp = bus.link.state === "up";
  return (
    <article class="panel card" data-bus={bus.name}>
      <header>
        <h2>{bus.name}</h2>
        <IconLink
          icon="telemetry"
          label={`Parameters of ${bus.name}`}
          href={href("telemetry", "", { bus: bus.name })}
        />
        <IconLink
          icon="analyser"
          label={`Traffic of ${bus.name}`}
          href={href("analyser", bus.name)}
        />
        {source ? (
          <Badge tone={isUp ? "good" : "critical"}>link {bus.link.state}</Badge>
        ) : (
          <Badge tone="quiet" icon="clock">
            stale
          </Badge>
        )}
      </header>
      <div class="body">
        <p>
          {bus.description && <span>{bus.description}</span>}
          <span class="muted" title={bus.link.detail}>
            {bus.protocol} · {bus.role} · {bus.adapter}
          </span>
          {!isUp && <span class="critical">{bus.link.detail}</span>}
        </p>
        <div class="rates">
          <span class="label">Words/s</span>
          <span class="label">Errors/s</span>
          <span class="label">Planned load</span>
          <span>
            <strong>{rateText(rates.words.at(-1))}</strong>
            <RateLine rates={rates.words} />
          </span>
          <span class={rates.errors.at(-1) ? "critical" : undefined}>
            <strong>{rateText(rates.errors.at(-1))}</strong>
            {rates.errors.some(Boolean) && <RateLine rates={rates.errors} />}
          </span>
          {bus.load > 0 ? <Meter share={bus.load} /> : <span class="muted">no polls</span>}
        </div>
        <Standby bus={bus} />
        <Remarks bus={bus} terminals={terminals} />
      </div>
    </article>
  );
}
