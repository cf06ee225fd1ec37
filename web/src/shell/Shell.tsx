// The frame round every view: the menu, and the bar that says live, replay or disconnected.
import type { JSX } from "preact";
import { useEffect, useErrorBoundary, useState } from "preact/hooks";
import { Alarms } from "../alarms/Alarms";
import { Events } from "../alarms/Events";
import { Analyser } from "../analyser/Analyser";
import { type gateway, hasRole, now, useGateway } from "../api/gateway";
import { useRedraw } from "../api/hooks";
import type { Status } from "../api/types";
import { Commanding } from "../commanding/Commanding";
import { useAwaitingApproval } from "../commanding/commands";
import { Overview } from "../overview/Overview";
import { Plots } from "../plots/Plots";
import { ScheduleView } from "../schedule/Schedule";
import { Telemetry } from "../telemetry/Telemetry";
import { ageText, dateText, nanoseconds, plural } from "../ui/format";
import { Icon, type IconName } from "../ui/Icon";
import { Badge, Button, Empty, Notice } from "../ui/parts";
import { Toasts } from "../ui/toasts";
import { PasswordDialog, Users } from "../users/Users";
import { KeyHelp, useKeys } from "./keys";
import { OpenReplay, ReplayBar, speedText } from "./ReplayBar";
import { go, href, useRoute } from "./route";
import { toggleTheme } from "./theme";

const VIEWS: { name: IconName; title: string; View: () => JSX.Element }[] = [
  { name: "overview", title: "Overview", View: Overview },
  { name: "telemetry", title: "Telemetry", View: Telemetry },
  { name: "plots", title: "Plots", View: Plots },
  { name: "analyser", title: "Analyser", View: Analyser },
  { name: "schedule", title: "Schedule", View: ScheduleView },
  { name: "commands", title: "Commands", View: Commanding },
  { name: "alarms", title: "Alarms", View: Alarms },
  { name: "events", title: "Events", View: Events },
  { name: "users", title: "Users", View: Users },
];

/** The menu leads back to each view as it was left. */
const lastHrefs = new Map<string, string>();
const hrefOf = (view: string): string => lastHrefs.get(view) ?? href(view);

function modeOf({ source, status, replay }: typeof gateway.state): [string, IconName, string] {
  if (!source)
    return status ? ["lost", "critical", "DISCONNECTED"] : ["connecting", "clock", "CONNECTING"];
  if (!replay) return ["live", "live", "LIVE"];
  const pace = replay.state === "playing" ? speedText(replay.speed) : replay.state;
  return ["replay", "replay", `REPLAY · ${pace}`];
}

function Menu({ onHelp }: { onHelp: () => void }): JSX.Element {
  const { session, status, alarms } = useGateway();
  const { view } = useRoute();
  const [isChangingPassword, setChangingPassword] = useState(false);
  const counts: Record<string, number> = {
    alarms: alarms.alarms.filter(({ state }) => state === "active").length,
    commands: useAwaitingApproval().length,
  };
  return (
    <nav class="menu" aria-label="Views">
      <div class="brand" title={status ? `version ${status.version}` : undefined}>
        <Icon name="logo" />
        busgate
      </div>
      {VIEWS.filter(({ name }) => name !== "users" || hasRole("admin")).map(({ name, title }) => (
        <a key={name} href={hrefOf(name)} aria-current={name === view ? "page" : undefined}>
          <Icon name={name} />
          {title}
          {counts[name] ? <span class={`count ${name}`}>{counts[name]}</span> : null}
        </a>
      ))}
      <form method="post" action="/logout">
        <div class="who">
          <strong>{session?.name}</strong>
          <span class="muted">{session?.role}</span>
        </div>
        {session?.has_password && (
          <Button
            class="plain"
            icon="lock"
            label="Change your password"
            onClick={() => setChangingPassword(true)}
          />
        )}
        <Button class="plain" icon="theme" label="Dark or light" onClick={toggleTheme} />
        <Button class="plain" icon="keys" label="Keyboard" onClick={onHelp} />
        <button type="submit" class="plain" title="Log out" aria-label="Log out">
          <Icon name="leave" />
        </button>
      </form>
      {isChangingPassword && <PasswordDialog onClose={() => setChangingPassword(false)} />}
    </nav>
  );
}

function AlarmSummary(): JSX.Element {
  const { alarms, source } = useGateway();
  const unshelved = alarms.alarms.filter(({ state }) => state !== "shelved");
  const active = unshelved.filter(({ state }) => state === "active").length;
  if (!source) return <Badge tone="quiet">Alarms unknown</Badge>;
  if (unshelved.length === 0)
    return <Badge tone="good">{alarms.total ? `${alarms.total} shelved` : "No alarms"}</Badge>;
  const tone = unshelved.some(({ severity }) => severity === "critical") ? "critical" : "warning";
  return (
    <Badge tone={tone}>
      {plural(alarms.total - (alarms.alarms.length - unshelved.length), "alarm")}
      {active > 0 && `, ${active} new`}
    </Badge>
  );
}

function RackNotices({ status: { racks = [], forward } }: { status: Status }): JSX.Element | null {
  const troubles = racks
    .filter(({ state }) => state === "down")
    .map(({ name, detail }) => `Rack ${name} is not heard: ${detail}.`);
  if (forward?.state === "down") troubles.push(`Forwarding is down: ${forward.detail}.`);
  return troubles.length ? <Notice tone="warning">{troubles.join(" ")}</Notice> : null;
}

function Bar({ title }: { title: string }): JSX.Element {
  const state = useGateway();
  const { source, status, replay, heardAt } = state;
  const [isOpening, setOpening] = useState(false);
  const [, icon, mode] = modeOf(state);
  useRedraw(250);
  const fresh = state.alarms.alarms.filter((alarm) => alarm.state === "active").length;
  const tab = [mode, fresh && plural(fresh, "new alarm"), title, "busgate"]
    .filter(Boolean)
    .join(" · ");
  useEffect(() => {
    document.title = tab;
  }, [tab]);
  return (
    <>
      <header class="bar">
        <h1>{title}</h1>
        <a class="alarm-summary" href={href("alarms")}>
          <AlarmSummary />
        </a>
        {source && !replay && (
          <Button icon="replay" onClick={() => setOpening(true)}>
            Replay…
          </Button>
        )}
        {status && (
          <time class="clock mono">{dateText(source ? nanoseconds(now()) : status.time)} UTC</time>
        )}
        <output class="mode">
          <Icon name={icon} />
          {mode}
        </output>
      </header>
      {!source && status && (
        <Notice tone="critical">
          <strong>Nothing on this page is current.</strong> The gateway was last heard{" "}
          {ageText(performance.now() - heardAt)} ago. Reconnecting by itself…
        </Notice>
      )}
      {source && status && <RackNotices status={status} />}
      {source && replay && <ReplayBar replay={replay} />}
      {isOpening && <OpenReplay onClose={() => setOpening(false)} />}
    </>
  );
}

/** A fault in one view must not take the mode and the alarms with it. */
function Guarded({ View }: { View: () => JSX.Element }): JSX.Element {
  const [error, retry] = useErrorBoundary((thrown) => console.error(thrown));
  if (!error) return <View />;
  return (
    <Empty icon="critical" title="This view has failed">
      {String(error)} <Button onClick={retry}>Try again</Button>
    </Empty>
  );
}

export function Shell(): JSX.Element {
  const state = useGateway();
  const { view } = useRoute();
  const [showsHelp, setHelp] = useState(false);
  const shown = VIEWS.find(({ name }) => name === view);
  if (shown) lastHrefs.set(view, location.hash || href(view));
  useKeys({
    ...Object.fromEntries(VIEWS.map(({ name }, index) => [index + 1, () => go(hrefOf(name))])),
    "/": () => document.querySelector<HTMLElement>("main input[type=search]")?.focus(),
    "?": () => setHelp(true),
    t: toggleTheme,
  });
  return (
    <div class="shell" data-mode={modeOf(state)[0]}>
      <Menu onHelp={() => setHelp(true)} />
      <div class="stage">
        <Bar title={shown?.title ?? "Not found"} />
        <main class={`view-${shown?.name}`}>
          {!shown && (
            <Empty icon="info" title="There is no such view">
              <a href={href("overview")}>Go to the overview</a>
            </Empty>
          )}
          {shown && !state.status && <Empty icon="clock" title="Connecting to the gateway…" />}
          {shown && state.status && <Guarded key={view} View={shown.View} />}
        </main>
      </div>
      <Toasts />
      {showsHelp && <KeyHelp onClose={() => setHelp(false)} />}
    </div>
  );
}
