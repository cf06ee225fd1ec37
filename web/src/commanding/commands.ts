// The open and recent commands of all users, kept up to date for every view.
import type { Command, CommandRow } from "../api/commandTypes";
import { gateway, type Source } from "../api/gateway";
import { Store, useStore } from "../api/store";

const MAX_KEPT = 600;

/** By id, the least recently changed first. */
const store = new Store({ commands: new Map<string, Command>() });
let followed: Source | null = null;
let stopFollowing: (() => void) | undefined;

export const isOpen = ({ state }: Command): boolean =>
  ["accepted", "queued", "sent"].includes(state);

export function note(changed: Command[]): void {
  const commands = new Map(store.state.commands);
  for (const command of changed) {
    const old = commands.get(command.id);
    // The answer to a call can arrive after a later update.
    if (old && (BigInt(old.time) > BigInt(command.time) || (!isOpen(old) && isOpen(command))))
      continue;
    commands.delete(command.id);
    commands.set(command.id, command);
  }
  for (const [id, command] of commands)
    if (commands.size > MAX_KEPT && !isOpen(command)) commands.delete(id);
  store.set({ commands });
}

gateway.listen(() => {
  const { source, replay } = gateway.state;
  if (!source || source === followed) return;
  followed = source;
  stopFollowing?.();
  store.set({ commands: new Map() });
  if (replay) return;
  const list = (): unknown =>
    source.connection.call<{ commands: Command[] }>("command.recent").then(
      ({ commands }) => note(commands),
      () => null,
    );
  stopFollowing = source.connection.subscribe("command.subscribe", {}, ({ commands, lost }) =>
    lost ? list() : note(commands ?? []),
  );
  list();
});

export const useCommands = (): Map<string, Command> => useStore(store).commands;

export function useAwaitingApproval(): Command[] {
  return [...useCommands().values()].filter(({ waiting_for }) => waiting_for === "approval");
}

/** From the log's rows, which come newest first. */
export function foldRows(rows: CommandRow[]): Map<string, Command> {
  const commands = new Map<string, Command>();
  for (const row of rows) {
    const command = commands.get(row.id) ?? { ...row, times: {} };
    const { state } = row;
    const step = state === "accepted" || state === "queued" || state === "sent" ? state : "ended";
    command.times[step] = row.time;
    commands.set(row.id, command);
  }
  return commands;
}

export function titleOf({ command, bus, operation }: CommandRow): string {
  // The log has a named command's full name in place of its operation.
  return command ?? (operation.startsWith(`${bus}.`) ? operation : `${bus} ${operation}`);
}

export function valuesText(values: object | null): string {
  const text = (value: unknown): string => {
    if (Array.isArray(value)) return value.map(text).join(",");
    return value && typeof value === "object" ? `{${valuesText(value)}}` : String(value);
  };
  if (typeof values === "string") return values;
  return Object.entries(values ?? {})
    .map(([name, value]) => `${name}=${text(value)}`)
    .join(" ");
}
