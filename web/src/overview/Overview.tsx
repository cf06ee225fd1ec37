import type { JSX } from "preact";
import { AlarmState } from "../alarms/Alarms";
import { now, useGateway } from "../api/gateway";
import { type Answer, useCall } from "../api/hooks";
import { ratesOf } from "../api/rates";
import type { LogStatus, Terminal } from "../api/types";
import { href } from "../shell/route";
import {
  ageText,
  countText,
  dateText,
  milliseconds,
  NOTHING,
  plural,
  rateText,
  sizeText,
} from "../ui/format";
import { Badge, Empty, Facts, Notice, Panel, Problem, Stat } from "../ui/parts";
import { BusCard } from "./BusCard";

const ALARMS_SHOWN = 6;

function diskTime({ writer }: LogStatus): string {
  if (!writer) return NOTHING;
  return writer.seconds_left === null ? "not filling" : ageText(writer.seconds_left * 1000);
}

function LogState({ writer }: Pick<LogStatus, "writer">): JSX.Element {
  if (!useGateway().source) return <Badge tone="quiet">unknown</Badge>;
  if (!writer) return <Badge tone="quiet">read only</Badge>;
  if (writer.failure) return <Badge tone="critical">failing</Badge>;
  if (writer.lost_words) return <Badge tone="warning">words lost</Badge>;
  if (writer.warning) return <Badge tone="warning">at risk</Badge>;
  return <Badge tone="good">healthy</Badge>;
}

function LogPanel({ result: log, problem }: Answer<LogStatus>): JSX.Element {
  const writer = log?.writer;
  return (
    <Panel title="Log" tools={log && <LogState writer={log.writer} />}>
      <div class="body">
        <Problem text={problem ?? writer?.failure} />
        {writer?.warning && <Notice tone="warning">{writer.warning}</Notice>}
        {log && (
          <Facts
            facts={{
              "Words kept": writer && countText(writer.durable_words),
              "Words lost": writer && countText(writer.lost_words),
              Size: `${sizeText(log.bytes)} in ${plural(log.files, "file")}`,
              Growth: writer && `${sizeText(writer.bytes_per_second)}/s`,
              "Disk free": writer && sizeText(writer.free_bytes),
              Begins: log.from && dateText(log.from),
            }}
          />
        )}
      </div>
    </Panel>
  );
}

function AlarmPanel(): JSX.Element {
  const { alarms, source } = useGateway();
  const shown = alarms.alarms.filter(({ state }) => state !== "shelved").slice(0, ALARMS_SHOWN);
  const all = <a href={href("alarms")}>{alarms.total ? `All ${alarms.total}` : "All"}</a>;
  return (
    <Panel title="Active alarms" tools={all}>
      {shown.length === 0 && (
        <Empty icon={source ? "good" : "clock"} title={source ? "None" : "None when last heard"} />
      )}
      <ul class="items">
        {shown.map((alarm) => (
          <li key={alarm.name}>
            <a href={href("alarms")}>{alarm.name}</a>
            <Badge tone={alarm.severity}>{alarm.severity}</Badge>
            <span class="muted">{alarm.text}</span>
            <AlarmState alarm={alarm} />
          </li>
        ))}
      </ul>
    </Panel>
  );
}

export function Overview(): JSX.Element {
  const { status, replay } = useGateway();
  const buses = status?.buses ?? [];
  const log = useCall<LogStatus>("log.status", {}, 2000);
  const terminals = useCall<{ terminals: Terminal[] }>("terminal.list", {}, 1000).result?.terminals;
  const silent = terminals?.filter((terminal) => terminal.silent).length ?? 0;
  const up = buses.filter(({ link }) => link.state === "up").length;
  const total = (key: "words" | "errors"): number | undefined => {
    const rates = buses.flatMap(({ name }) => ratesOf(name)[key].at(-1) ?? []);
    return rates.length ? rates.reduce((sum, rate) => sum + rate) : undefined;
  };
  const running =
    status && !replay && `running for ${ageText(now() - milliseconds(status.started))}`;
  const errors = buses.reduce((sum, bus) => sum + bus.errors, 0);
  const words = buses.reduce((sum, bus) => sum + bus.words.rx + bus.words.tx, 0);
  return (
    <>
      <div class="stats ages">
        <Stat
          label="Links up"
          note={
            up < buses.length ? <Badge tone="critical">{buses.length - up} down</Badge> : running
          }
        >
          {up} <small>of {buses.length}</small>
        </Stat>
        <Stat
          label="Terminals answering"
          note={silent ? <Badge tone="warning">{silent} silent</Badge> : "none silent"}
        >
          {(terminals?.length ?? 0) - silent} <small>of {terminals?.length ?? 0}</small>
        </Stat>
        <Stat label="Words a second" note={`${countText(words)} in all`}>
          {rateText(total("words"))}
        </Stat>
        <Stat label="Errors a second" note={`${countText(errors)} in all`}>
          {rateText(total("errors"))}
        </Stat>
        <Stat
          label="Disk time left"
          note={log.result?.writer && `${sizeText(log.result.writer.free_bytes)} free`}
        >
          {log.result ? diskTime(log.result) : NOTHING}
        </Stat>
      </div>
      <div class="overview ages">
        <div class="cards">
          {buses.length === 0 && (
            <Empty icon="overview" title="No buses">
              The configuration has none, or none that you may see.
            </Empty>
          )}
          {buses.map((bus) => (
            <BusCard
              key={bus.name}
              bus={bus}
              terminals={terminals?.filter((terminal) => terminal.bus === bus.name) ?? []}
            />
          ))}
        </div>
        <div class="stack">
          <AlarmPanel />
          <LogPanel {...log} />
        </div>
      </div>
    </>
  );
}
