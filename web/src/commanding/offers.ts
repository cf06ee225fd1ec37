// What can be sent on a bus: its named commands, its protocol's faults, and its raw operations.
import type { NamedCommand } from "../api/commandTypes";
import type { Bus, Field, Protocol, Role } from "../api/types";

export const GROUPS = ["Commands", "Fault injection", "Raw operations"] as const;

export interface Offer {
  /** In the URL. */
  key: string;
  group: (typeof GROUPS)[number];
  name: string;
  title: string;
  help: string | null;
  fields: Field[];
  role: Role;
  /** The parameters of command.send that say what is meant. */
  target: object;
  named?: NamedCommand;
}

export function offersOf(bus: Bus, commands: NamedCommand[], protocols: Protocol[]): Offer[] {
  if (bus.rack) return [];
  const named = commands
    .filter((command) => command.bus === bus.name)
    .map(
      (command): Offer => ({
        key: command.name,
        group: "Commands",
        name: command.name.slice(bus.name.length + 1),
        title: command.name,
        help: command.description,
        fields: command.arguments,
        role: "operator",
        target: { command: command.name },
        named: command,
      }),
    );
  const operations = (protocols.find(({ name }) => name === bus.protocol)?.operations ?? [])
    .filter(
      ({ roles }) =>
        roles.includes(bus.role) || (bus.plays_terminals && roles.includes("terminal")),
    )
    .map(
      ({ name, help, fault, arguments: fields }): Offer => ({
        key: name,
        group: fault ? "Fault injection" : "Raw operations",
        name,
        title: `${bus.name} ${name}`,
        help,
        fields,
        role: fault ? "operator" : "admin",
        target: { bus: bus.name, operation: name },
      }),
    );
  return [...named, ...operations];
}
