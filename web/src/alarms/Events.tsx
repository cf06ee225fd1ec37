import type { JSX } from "preact";
import { useEffect, useMemo, useState } from "preact/hooks";
import { matcher } from "../api/catalogue";
import { useGateway } from "../api/gateway";
import { MAX_LOGGED, useLogged } from "../api/logged";
import type { GatewayEvent } from "../api/types";
import { setQuery, useRoute, wordsHref } from "../shell/route";
import { dateText, plural } from "../ui/format";
import { LongTable, useViewport } from "../ui/LongTable";
import {
  Badge,
  Button,
  Choice,
  type Columns,
  Empty,
  IconLink,
  Problem,
  Search,
  type Tone,
} from "../ui/parts";

const ROW_HEIGHT = 32;
const COLUMNS: Columns = [
  ["Time", "w-14"],
  ["Severity", "w-7"],
  ["Bus", "w-7"],
  ["Event", "w-12"],
  ["Text"],
  ["Words", "w-5"],
];

function toneOf(severity: string): Tone {
  if (severity === "info") return "quiet";
  return severity === "warning" ? severity : "critical";
}

/** Those that the gateway still has in memory, and all that follow, oldest first. */
function useRecentEvents(): GatewayEvent[] {
  const { source } = useGateway();
  const [events, setEvents] = useState<GatewayEvent[]>([]);
  useEffect(() => {
    if (!source) return;
    const add = (more: GatewayEvent[]): void =>
      setEvents((old) => [...old, ...more].slice(-MAX_LOGGED));
    // Should this fail, the log still has them.
    const list = (): unknown =>
      source.connection.call<{ events: GatewayEvent[] }>("event.list").then(
        (all) => add(all.events),
        () => null,
      );
    setEvents([]);
    const cancel = source.connection.subscribe("event.subscribe", {}, (update) =>
      update.lost ? list() : add(update.events ?? []),
    );
    list();
    return cancel;
  }, [source]);
  return events;
}

interface RowProps {
  event: GatewayEvent;
  isCurrent: boolean;
  onPick: () => void;
}

function EventRow({ event, isCurrent, onPick }: RowProps): JSX.Element {
  const tone = toneOf(event.severity);
  return (
    <tr aria-selected={isCurrent} onPointerDown={onPick}>
      <td class="muted">{dateText(event.time, 3)}</td>
      <td>
        <Badge tone={tone} icon={tone === "quiet" ? "info" : tone}>
          {event.severity}
        </Badge>
      </td>
      <td>{event.bus}</td>
      <td title={event.name}>{event.name}</td>
      <td title={event.text}>{event.text}</td>
      <td>
        {event.bus && (
          <IconLink
            icon="analyser"
            label="Words at that time"
            href={wordsHref(event.bus, event.time)}
          />
        )}
      </td>
    </tr>
  );
}

export function Events(): JSX.Element {
  const buses = useGateway().status?.buses.map(({ name }) => name) ?? [];
  const { query } = useRoute();
  const [text = "", bus = "", level = ""] = ["q", "bus", "level"].map(
    (key) => query.get(key) ?? "",
  );
  const recent = useRecentEvents();
  const logged = useLogged<GatewayEvent>("events", bus ? { bus } : {});
  const rows = useMemo(() => {
    const matches = matcher(text);
    const all = [...recent].reverse().concat(logged.rows);
    const unique = new Map(
      all.map((event) => [`${event.time} ${event.bus} ${event.name} ${event.text}`, event]),
    );
    return [...unique.values()]
      .filter((event) => (!bus || event.bus === bus) && (!level || event.severity !== "info"))
      .filter((event) => matches(`${event.name} ${event.text}`.toLowerCase()))
      .sort((a, b) => Number(b.time) - Number(a.time));
  }, [recent, logged.rows, text, bus, level]);
  const [picked, setPicked] = useState<GatewayEvent>();
  const current = picked ? rows.indexOf(picked) : -1;
  const pick = (index: number): void => setPicked(rows[index]);
  const viewport = useViewport(rows.length, ROW_HEIGHT);
  const row = (index: number): JSX.Element => (
    <EventRow
      key={index}
      event={rows[index] as GatewayEvent}
      isCurrent={index === current}
      onPick={() => pick(index)}
    />
  );
  return (
    <>
      <div class="toolbar">
        <Search label="Search events" value={text} onInput={(q) => setQuery({ q })} />
        <Choice
          label="Bus"
          options={[["", "All buses"], ...buses]}
          value={bus}
          onChoose={(name) => setQuery({ bus: name })}
        />
        <Button
          isPressed={level !== ""}
          onClick={() => setQuery({ level: level ? null : "warning" })}
        >
          Warnings and worse
        </Button>
        <output class="muted grow">{plural(rows.length, "event")}</output>
        {logged.loadOlder && <Button onClick={logged.loadOlder}>Load older</Button>}
      </div>
      <Problem text={logged.problem} />
      <div class="panel fill">
        <LongTable
          label="Events"
          columns={COLUMNS}
          count={rows.length}
          onMove={pick}
          {...{ viewport, current, row }}
        >
          <Empty icon="events" title={text || bus || level ? "No event matches" : "No events yet"}>
            {logged.loadOlder && "The log has older ones, which have not been searched yet."}
          </Empty>
        </LongTable>
        {current >= 0 && <footer>{picked?.text}</footer>}
      </div>
    </>
  );
}
