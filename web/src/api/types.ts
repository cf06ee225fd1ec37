// The API's results. Times and durations are nanoseconds, as decimal strings.

export type Role = "viewer" | "operator" | "admin";
export type Direction = "rx" | "tx";

export interface User {
  name: string;
  role: Role;
  /** Empty for all. */
  buses: string[];
  has_password: boolean;
}

export interface Token {
  id: string;
  user: string;
  label: string | null;
  created: string;
  expires: string | null;
  expired: boolean;
}

export interface Link {
  state: "up" | "down";
  detail: string;
}

export interface Bus {
  name: string;
  description: string | null;
  protocol: string;
  role: string;
  adapter: string;
  /** `active` and `spare` are there if it has a standby adapter. */
  link: Link & { active?: "primary" | "standby"; spare?: Link };
  words: { rx: number; tx: number };
  errors: number;
  counters: Record<string, number>;
  retries: number;
  overruns: number;
  load: number;
  parameters: number;
  control: Omit<Note, "comment"> | null;
  inhibit: Note | null;
  schedule_stopped: boolean;
  plays_terminals: boolean;
  /** Set for a bus of another rack, which this gateway only shows. */
  rack?: string | null;
  lag?: string | null;
}

export interface Replay {
  state: "waiting" | "playing" | "paused" | "finished";
  speed: number | null;
  time: string;
  from: string;
  to: string;
  shared: boolean;
}

export interface Status {
  version: string;
  mode: "live" | "replay";
  time: string;
  started: string;
  racks?: (Link & { name: string })[];
  forward?: Link | null;
  buses: Bus[];
}

export interface LogStatus {
  from: string | null;
  to: string | null;
  files: number;
  bytes: number;
  writer: {
    durable_words: number;
    lost_words: number;
    failure: string | null;
    warning: string | null;
    free_bytes: number;
    bytes_per_second: number;
    seconds_left: number | null;
  } | null;
}

export interface Terminal {
  bus: string;
  name: string;
  last_heard: string | null;
  silent: boolean;
  answers: number;
  misses: number;
}

export type Range = [number | null, number | null];

export interface Parameter {
  name: string;
  bus: string | null;
  description: string | null;
  unit: string | null;
  stale_after: string;
  states: { value: number; name: string }[] | null;
  limits: { warning: Range | null; critical: Range | null } | null;
}

export interface Point {
  time: string;
  value: number | null;
}

export interface Sample {
  name: string;
  value: number | null;
  state?: string | null;
  raw: number | null;
  unit: string | null;
  time: string | null;
  quality: string;
  flags: string[];
  limit: "ok" | "warning" | "critical" | null;
}

export interface Paged {
  next: string | null;
  damage: string[];
}

export interface History extends Paged {
  samples: Point[];
  gaps: { from: string; to: string; cause: string }[];
  resolution?: string | null;
}

export interface Note {
  user: string;
  time: string;
  comment: string | null;
}

export interface Alarm {
  name: string;
  bus: string | null;
  kind: "parameter" | "system";
  severity: "warning" | "critical";
  current: "ok" | "warning" | "critical";
  state: "active" | "acknowledged" | "shelved";
  raised: string;
  count: number;
  text: string;
  acknowledged: Note | null;
  shelved: (Note & { until: string }) | null;
}

export interface Field {
  name: string;
  type: string;
  help: string | null;
  required: boolean;
  default?: string | null;
  min?: number | string | null;
  max?: number | string | null;
  unit?: string | null;
  max_octets?: number;
  max_items?: number;
  choices?: string[] | null;
  fields?: Field[];
}

export interface Operation {
  name: string;
  help: string;
  acts: boolean;
  fault: boolean;
  roles: string[];
  arguments: Field[];
}

export interface Protocol {
  name: string;
  operations: Operation[];
  counters: { name: string; error: boolean }[];
}

export interface Message {
  time: string;
  began: string | null;
  direction: Direction;
  terminal: string | null;
  kind: string;
  error: string | null;
  summary: string;
  data: string;
}

export interface Word {
  seq: number;
  time: string;
  value: number;
  width: number;
  channel: number;
  direction: Direction;
  sync: number;
  errors: number;
}

export interface WordField {
  name: string;
  shift: number;
  width: number;
  value: number;
  meaning: string | null;
}

export interface GatewayEvent {
  time: string;
  bus: string | null;
  severity: string;
  name: string;
  text: string;
}

export interface SavedView {
  name: string;
  user: string;
  span: string;
  plots: { parameters: string[] }[];
}

export interface Poll {
  start: string;
  duration: string;
  every: string;
  addresses: number;
  parameter: string | null;
}

export interface Schedule {
  minor_frame: string | null;
  frame_count: number;
  mean_load: number;
  peak_load: number;
  standing_load: number;
  frames: { number: number; busy: string; polls: Poll[] }[];
  truncated: boolean;
}
