// The connection and what every view shares: the gateway's status, its clock and its alarms.
import { milliseconds } from "../ui/format";
import { Connection, Refusal } from "./connection";
import { forgetRates, noteRates } from "./rates";
import { Store, useStore } from "./store";
import type { Alarm, Bus, Protocol, Replay, Role, Status, User } from "./types";

const STATUS_MS = 500;
const RECONNECT_MS = 1000;
/** The status is asked for twice a second, so this much silence is a dead connection. */
const SILENCE_MS = 5000;
const ROLES: Role[] = ["viewer", "operator", "admin"];

/** A new one is made whenever what was received before no longer holds. Effects depend on it. */
export interface Source {
  connection: Connection;
  /** The same across a replay's jumps, but not across connections or replays. */
  origin: symbol;
}

interface Gateway {
  /** Null while disconnected. The rest is then as last heard. */
  source: Source | null;
  status: Status | null;
  replay: Replay | null;
  session: User | null;
  protocols: Protocol[];
  alarms: { total: number; alarms: Alarm[] };
  /** When `status` came, on the page's monotonic clock. */
  heardAt: number;
}

export const gateway = new Store<Gateway>({
  source: null,
  status: null,
  replay: null,
  session: null,
  protocols: [],
  alarms: { total: 0, alarms: [] },
  heardAt: 0,
});

export const useGateway = (): Gateway => useStore(gateway);

/** The gateway's time in milliseconds. The browser's own date is never read: it may be wrong. */
export function now(): number {
  const { status, replay, heardAt, source } = gateway.state;
  if (!status) return 0;
  const elapsed = performance.now() - heardAt;
  if (!replay) return milliseconds(status.time) + elapsed;
  const speed = source && replay.state === "playing" ? (replay.speed ?? 0) : 0;
  return milliseconds(replay.time) + Math.min(elapsed, STATUS_MS) * speed;
}

export function hasRole(role: Role): boolean {
  const { session } = gateway.state;
  return session !== null && ROLES.indexOf(session.role) >= ROLES.indexOf(role);
}

/** Why this user cannot change anything just now, or undefined. */
export function obstacle(role: Role = "operator"): string | undefined {
  if (!gateway.state.source) return "There is no connection to the gateway.";
  if (gateway.state.replay) return "A replay cannot transmit or change anything.";
  return hasRole(role) ? undefined : `This needs the ${role} role.`;
}

export function busObstacle({ rack }: Bus): string | undefined {
  return rack ? `This bus is commanded at its own rack, ${rack}.` : obstacle();
}

export function call<Result>(method: string, params: object = {}): Promise<Result> {
  return (
    gateway.state.source?.connection.call<Result>(method, params) ??
    Promise.reject(new Refusal("there is no connection to the gateway"))
  );
}

/** Counts the replays opened and closed, so that an answer from before one is not believed. */
let turn = 0;
let stopWatching: (() => void) | undefined;

async function fetchStatus(connection: Connection): Promise<Partial<Gateway>> {
  const askedIn = turn;
  const [status, alarms] = await Promise.all([
    connection.call<Status>("gateway.status"),
    connection.call<Gateway["alarms"]>("alarm.list", { limit: 500 }),
  ]);
  const heardAt = performance.now();
  const replay = status.mode === "replay" ? await connection.call<Replay>("replay.status") : null;
  if (askedIn !== turn) return {};
  noteRates(status);
  return { status, alarms, replay, heardAt };
}

/** Its failure needs no report: the next one follows, or the page says DISCONNECTED. */
export async function refresh(): Promise<void> {
  const connection = gateway.state.source?.connection;
  if (connection) gateway.set(await fetchStatus(connection).catch(() => ({})));
}

async function renewSource(connection: Connection, origin = Symbol()): Promise<void> {
  turn++;
  forgetRates();
  const fetched = await fetchStatus(connection).catch(() => ({}));
  if (connection.isClosed) return;
  gateway.set({ ...fetched, source: { connection, origin } });
  // A new configuration can change every parameter, command and schedule.
  stopWatching?.();
  stopWatching = connection.subscribe("event.subscribe", {}, ({ events }) => {
    if (!gateway.state.replay && events?.some(({ name }) => name === "config.reloaded"))
      renewSource(connection);
  });
}

export async function switchReplay(method: string, params: object = {}): Promise<void> {
  const connection = gateway.state.source?.connection;
  await call(method, params);
  connection?.forgetSubscriptions();
  if (connection) await renewSource(connection);
}

async function begin(connection: Connection): Promise<void> {
  const [session, { protocols }] = await Promise.all([
    connection.call<User>("session.get"),
    connection.call<{ protocols: Protocol[] }>("protocol.list"),
  ]);
  gateway.set({ session, protocols });
  await renewSource(connection);
  if (gateway.state.replay?.state === "waiting") await connection.call("replay.resume");
  while (!connection.isClosed) {
    await new Promise((resolve) => setTimeout(resolve, STATUS_MS));
    await refresh();
  }
}

/** A websocket cannot tell why it was refused, but a request can. */
async function reconnect(): Promise<void> {
  const options = { redirect: "manual", signal: AbortSignal.timeout(SILENCE_MS) } as const;
  const response = await fetch("/", options).catch(() => null);
  if (response?.type === "opaqueredirect") location.assign(`/login${location.hash}`);
  else if (response) connect();
  else setTimeout(reconnect, RECONNECT_MS);
}

export function connect(): void {
  const connection: Connection = new Connection({
    onOpen: () => begin(connection).catch(() => connection.close()),
    onNotice: (method) => {
      if (method === "replay.jump") renewSource(connection, gateway.state.source?.origin);
    },
    onClose: () => {
      clearInterval(watchdog);
      gateway.set({ source: null });
      setTimeout(reconnect, RECONNECT_MS);
    },
  });
  // A hidden tab's timers are slowed, so its silence means nothing.
  const watchdog = setInterval(() => {
    if (!document.hidden && performance.now() - connection.lastHeard > SILENCE_MS)
      connection.close();
  }, 500);
  document.onvisibilitychange = () => {
    connection.lastHeard = performance.now();
    refresh();
  };
}
