import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { matcher } from "../api/catalogue";
import { call, now, obstacle, refresh, useGateway } from "../api/gateway";
import type { Alarm } from "../api/types";
import { href, setQuery, useRoute, wordsHref } from "../shell/route";
import { FormDialog, Input, textOf } from "../ui/Dialog";
import { countText, dateText, milliseconds, plural } from "../ui/format";
import {
  Badge,
  Button,
  type Columns,
  Empty,
  IconLink,
  Notice,
  Search,
  Segments,
  Table,
} from "../ui/parts";
import { attempt, report } from "../ui/toasts";

const COLUMNS: Columns = [
  ["Severity", "w-7"],
  ["Alarm"],
  ["Raised", "w-12"],
  ["Now", "w-7"],
  ["State", "w-16"],
  ["", "actions w-18"],
];
const SHELF_TIMES: [string, string][] = [
  ["15min", "15 minutes"],
  ["1h", "1 hour"],
  ["4h", "4 hours"],
  ["8h", "8 hours"],
  ["24h", "24 hours"],
];

interface Request {
  verb: "acknowledge" | "shelve";
  /** Those that the operator saw: one raised meanwhile is not acknowledged with them. */
  names: string[];
}

export function AlarmState({ alarm: { state } }: { alarm: Alarm }): JSX.Element {
  if (state === "active")
    return (
      <Badge tone="info" icon="alarms">
        new
      </Badge>
    );
  return (
    <Badge tone="quiet" icon={state === "shelved" ? "clock" : "good"}>
      {state}
    </Badge>
  );
}

async function change(verb: string, names: string[], params: object = {}): Promise<void> {
  try {
    for (const name of names) {
      const { saved } = await call<{ saved: boolean }>(`alarm.${verb}`, { name, ...params });
      if (!saved) report("warning", "Done, but not saved to disk: a restart would undo it.");
    }
  } finally {
    await refresh();
  }
}

function AlarmDialog({ verb, names, onClose }: Request & { onClose: () => void }): JSX.Element {
  const action = verb === "shelve" ? "Shelve" : "Acknowledge";
  const submit = (form: FormData): Promise<void> =>
    change(verb, names, {
      comment: textOf(form, "comment") || undefined,
      duration: textOf(form, "duration") || undefined,
    });
  const what = names.length === 1 ? names[0] : plural(names.length, "alarm");
  return (
    <FormDialog title={`${action} ${what}`} action={action} onSubmit={submit} onClose={onClose}>
      <p class="muted">
        {verb === "shelve"
          ? "A shelved alarm stays quiet for a time, whatever its value does."
          : "It stays in the list until its cause has gone too."}
      </p>
      <Input label="Comment" name="comment" isRequired={verb === "shelve"} />
      {verb === "shelve" && (
        <Input label="For" name="duration" options={SHELF_TIMES} initial="1h" />
      )}
    </FormDialog>
  );
}

interface RowProps {
  alarm: Alarm;
  onAsk: (request: Request) => void;
}

function Actions({ alarm, onAsk }: RowProps): JSX.Element {
  const { name, bus, state, raised, shelved } = alarm;
  const plot = href("plots", "", {
    p: name,
    end: String(Math.round(milliseconds(raised)) + 30_000),
  });
  const isRecent = now() - milliseconds(raised) < 30_000;
  return (
    <td class="actions">
      {state === "active" && (
        <Button obstacle={obstacle()} onClick={() => onAsk({ verb: "acknowledge", names: [name] })}>
          Acknowledge
        </Button>
      )}
      {shelved ? (
        <Button
          obstacle={obstacle()}
          onClick={() => attempt("unshelve it", change("unshelve", [name]))}
        >
          Unshelve
        </Button>
      ) : (
        <Button obstacle={obstacle()} onClick={() => onAsk({ verb: "shelve", names: [name] })}>
          Shelve
        </Button>
      )}
      {alarm.kind === "parameter" && (
        <IconLink
          icon="plots"
          label={`Plot ${name}`}
          href={isRecent ? href("plots", "", { p: name }) : plot}
        />
      )}
      {alarm.kind === "parameter" && bus && (
        <IconLink
          icon="analyser"
          label={`Words that raised ${name}`}
          href={wordsHref(bus, raised)}
        />
      )}
    </td>
  );
}

function AlarmRow({ alarm, onAsk }: RowProps): JSX.Element {
  const { name, severity, current, state, raised, shelved } = alarm;
  const note = shelved ?? alarm.acknowledged;
  return (
    <tr data-alarm={name} class={state === "active" ? `new-${severity}` : undefined}>
      <td>
        <Badge tone={severity}>{severity}</Badge>
      </td>
      <td>
        <strong>{name}</strong>
        <div class="muted">{alarm.text}</div>
      </td>
      <td>
        {dateText(raised)}
        {alarm.count > 1 && <div class="muted">{countText(alarm.count)} times</div>}
      </td>
      <td class="ages">
        <Badge tone={current === "ok" ? "good" : current}>{current}</Badge>
      </td>
      <td>
        <AlarmState alarm={alarm} />
        {note && (
          <div class="muted">
            {note.user}
            {shelved && `, until ${dateText(shelved.until)}`}
            {note.comment && `: ${note.comment}`}
          </div>
        )}
      </td>
      <Actions alarm={alarm} onAsk={onAsk} />
    </tr>
  );
}

export function Alarms(): JSX.Element {
  const { alarms: listed, source } = useGateway();
  const { alarms, total } = listed;
  const { query } = useRoute();
  const [request, setRequest] = useState<Request | null>(null);
  const [text, show] = [query.get("q") ?? "", query.get("show") ?? ""];
  const matches = matcher(text);
  const shown = alarms.filter(
    (alarm) =>
      (!show || alarm.state === show) && matches(`${alarm.name} ${alarm.text}`.toLowerCase()),
  );
  const names = shown.filter(({ state }) => state === "active").map(({ name }) => name);
  const option = (state: string, title: string): [string, string] => [
    state,
    `${title} ${alarms.filter((alarm) => !state || alarm.state === state).length}`,
  ];
  return (
    <>
      <div class="toolbar">
        <Search label="Search alarms" value={text} onInput={(q) => setQuery({ q })} />
        <Segments
          label="State"
          options={[
            option("", "All"),
            option("active", "New"),
            option("acknowledged", "Acknowledged"),
            option("shelved", "Shelved"),
          ]}
          value={show}
          onChoose={(state) => setQuery({ show: state })}
        />
        <a class="grow" href={href("events", "", { q: "alarm." })}>
          Past alarms
        </a>
        <Button
          icon="good"
          obstacle={obstacle() ?? (names.length ? undefined : "None is new.")}
          onClick={() => setRequest({ verb: "acknowledge", names })}
        >
          Acknowledge all shown
        </Button>
      </div>
      {total > alarms.length && (
        <Notice tone="warning">
          These are the worst {alarms.length} of {countText(total)}.
        </Notice>
      )}
      <div class="panel fill">
        <Table columns={COLUMNS}>
          {shown.map((alarm) => (
            <AlarmRow key={alarm.name} alarm={alarm} onAsk={setRequest} />
          ))}
        </Table>
        {shown.length === 0 && alarms.length > 0 && (
          <Empty icon="alarms" title="No alarm matches" />
        )}
        {alarms.length === 0 && (
          <Empty
            icon={source ? "good" : "clock"}
            title={source ? "No alarms" : "No alarms when last heard"}
          >
            An alarm stays here until it has been acknowledged and its cause has gone.
          </Empty>
        )}
      </div>
      {request && <AlarmDialog {...request} onClose={() => setRequest(null)} />}
    </>
  );
}
