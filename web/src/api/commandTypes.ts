// The results of the API's commanding methods.
import type { Field } from "./types";

export interface NamedCommand {
  name: string;
  bus: string;
  description: string | null;
  hazardous: boolean;
  critical: boolean;
  safing: boolean;
  requires: string[];
  verify: { check: string; within: string } | null;
  arguments: Field[];
}

export interface Preview {
  messages: { kind: string; summary: string; data: string }[];
  truncated: boolean;
  hazardous: boolean;
  critical: boolean;
  refusal: string | null;
  confirmation: string | null;
}

/** In the log, there is one for each state that a command reached. */
export interface CommandRow {
  id: string;
  time: string;
  bus: string;
  command?: string | null;
  operation: string;
  arguments: Record<string, unknown> | null;
  user: string;
  state: "accepted" | "queued" | "sent" | "completed" | "failed" | "unknown" | "refused";
  reason: string | null;
  reply: Record<string, unknown> | null;
}

export interface Command extends CommandRow {
  waiting_for?: "approval" | "verification" | null;
  approved_by?: string | null;
  progress?: { done: number; total: number } | null;
  times: Partial<Record<"accepted" | "queued" | "sent" | "ended", string | null>>;
}
