// The API's results. Times and durations are nanoseconds, as decimal strings.

export interface Bus {
  name: string;
  description: string | null;
  protocol: string;
  role: string;
  adapter: string;
  link: { state: "up" | "down"; detail: string };
  words: { rx: number; tx: number };
  errors: number;
  counters: Record<string, number>;
  load: number;
}

export interface Status {
  mode: "live" | "replay";
  user: string;
  time: string;
  log: { durable_words: number; lost_words: number; failure: string | null } | null;
  replay: { state: string; speed: number | null } | null;
  buses: Bus[];
}

export interface Parameter {
  name: string;
  description: string | null;
  unit: string | null;
}

export interface Sample {
  name: string;
  value: number | null;
  raw: number | null;
  time: string;
  quality: string;
  flags: string[];
  limit: "ok" | "warning" | "critical" | null;
}

export interface Field {
  name: string;
  type: string;
  help: string;
  required: boolean;
  default?: string;
  max_items?: number;
  choices?: string[];
}

export interface Operation {
  name: string;
  help: string;
  arguments: Field[];
}

export interface Protocol {
  name: string;
  operations: Operation[];
  counters: { name: string; error: boolean }[];
}

export interface Outcome {
  state: "completed" | "failed" | "unknown";
  reason: string | null;
  reply: Record<string, unknown> | null;
}

export interface Message {
  time: string;
  direction: string;
  kind: string;
  error: string | null;
  summary: string;
}

export interface GatewayEvent {
  time: string;
  bus: string | null;
  severity: string;
  name: string;
  text: string;
}

export interface Word {
  seq: number;
  time: string;
  value: number;
  width: number;
  direction: "rx" | "tx";
  errors: number;
}
