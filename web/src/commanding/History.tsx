// Every user's commands, open ones first, with approval and cancelling.
import type { JSX } from "preact";
import { useMemo, useState } from "preact/hooks";
import type { Command, CommandRow } from "../api/commandTypes";
import { call, now, obstacle, useGateway } from "../api/gateway";
import { useCall } from "../api/hooks";
import { useLogged } from "../api/logged";
import { wordsHref } from "../shell/route";
import { Dialog, FormDialog } from "../ui/Dialog";
import { clockText, dateText } from "../ui/format";
import {
  Badge,
  Button,
  type Columns,
  Empty,
  Facts,
  IconLink,
  Meter,
  Notice,
  Panel,
  Problem,
  Table,
  type Tone,
} from "../ui/parts";
import { attempt } from "../ui/toasts";
import { foldRows, isOpen, note, titleOf, useCommands, valuesText } from "./commands";

const COLUMNS: Columns = [["Time", "w-6"], ["Command"], ["User", "w-7"], ["State"]];
const TONES: Record<string, Tone> = {
  completed: "good",
  unknown: "warning",
  failed: "critical",
  refused: "critical",
};
const PAGE = 50;
const REPLAY_REFRESH_MS = 2000;

const startOf = ({ times, time }: Command): string => times.accepted ?? time;

export function Outcome({ command }: { command: Command }): JSX.Element {
  const { state, waiting_for, progress, reason, reply } = command;
  const tone = TONES[state];
  const text = [reason, valuesText(reply)].filter(Boolean).join("; ");
  return (
    <span class="outcome" title={text.slice(0, 1000)}>
      <Badge tone={tone ?? "info"} icon={tone ?? "clock"}>
        {waiting_for ? `awaiting ${waiting_for}` : state}
      </Badge>
      {progress && !tone && <Meter share={progress.done / (progress.total || 1)} />}{" "}
      <span class="muted">{text.slice(0, 300)}</span>
    </span>
  );
}

/** The lists cut long values, so the whole record is fetched. */
function useWhole(command: Command): Command {
  const { result } = useCall<Command>(
    "command.get",
    useGateway().replay ? null : { id: command.id },
  );
  return result
    ? { ...command, arguments: result.arguments, reply: result.reply ?? command.reply }
    : command;
}

function Record({ command }: { command: Command }): JSX.Element {
  const { id, user, approved_by, reason, reply, times, arguments: given } = useWhole(command);
  const steps = Object.entries(times).map(([step, time]) => [
    step.replace(/^./, (first) => first.toUpperCase()),
    time && dateText(time, 6),
  ]);
  return (
    <Facts
      facts={{
        Arguments: <span class="mono">{valuesText(given) || "none"}</span>,
        "Sent by": user,
        "Approved by": approved_by,
        ...Object.fromEntries(steps),
        Reason: reason,
        Reply: reply && <span class="mono">{valuesText(reply)}</span>,
        Id: <span class="mono">{id}</span>,
      }}
    />
  );
}

function change(verb: string, id: string): Promise<unknown> {
  return call<Command>(`command.${verb}`, { id }).then((command) => command.id && note([command]));
}

function Approval({ command, onClose }: { command: Command; onClose: () => void }): JSX.Element {
  return (
    <FormDialog
      title={`Approve ${titleOf(command)}?`}
      action="Approve and send"
      isDangerous
      onSubmit={() => change("approve", command.id)}
      onClose={onClose}
    >
      <Notice tone="critical">
        This command is critical. It goes out as soon as you approve it.
      </Notice>
      <Record command={command} />
    </FormDialog>
  );
}

function Row({ command }: { command: Command }): JSX.Element {
  const { session } = useGateway();
  const [dialog, setDialog] = useState<"approve" | "show" | null>(null);
  const { id, bus, user, times } = command;
  const title = titleOf(command);
  const isAwaited = command.waiting_for === "approval";
  const isOwn = session?.name === user;
  const close = (): void => setDialog(null);
  return (
    <tr data-command={title} class={isAwaited ? "new-warning" : undefined}>
      <td class="muted" title={dateText(startOf(command), 3)}>
        {clockText(startOf(command))}
      </td>
      <td>
        <Button class="link" onClick={() => setDialog("show")}>
          {title}
        </Button>{" "}
        <span class="muted mono">{valuesText(command.arguments).slice(0, 300)}</span>
      </td>
      <td title={user}>{user}</td>
      <td>
        <Outcome command={command} />
      </td>
      <td class="actions">
        {isAwaited && (
          <Button
            class="primary"
            obstacle={obstacle() ?? (isOwn ? "Another operator must approve it." : undefined)}
            onClick={() => setDialog("approve")}
          >
            Approve…
          </Button>
        )}
        {isOpen(command) && (
          <Button obstacle={obstacle()} onClick={() => attempt("cancel it", change("cancel", id))}>
            {isAwaited && !isOwn ? "Reject" : "Cancel"}
          </Button>
        )}
        {times.sent && (
          <IconLink
            icon="analyser"
            label={`Words of ${title}`}
            href={wordsHref(bus, times.sent, times.ended)}
          />
        )}
        {dialog === "approve" && <Approval command={command} onClose={close} />}
        {dialog === "show" && (
          <Dialog title={title} onClose={close}>
            <Outcome command={{ ...command, reason: null, reply: null }} />
            <Record command={command} />
            <footer>
              <Button onClick={close}>Close</Button>
            </footer>
          </Dialog>
        )}
      </td>
    </tr>
  );
}

export function History(): JSX.Element {
  const { replay } = useGateway();
  const recent = useCommands();
  const [shown, setShown] = useState(PAGE);
  // A replay has no commands of its own, so the log is read again as its time moves.
  const turn = replay ? Math.floor(now() / REPLAY_REFRESH_MS) : 0;
  const logged = useLogged<CommandRow>("commands", {}, turn);
  const commands = useMemo(() => {
    const all = [...new Map([...foldRows(logged.rows), ...recent]).values()];
    return all.sort(
      (a, b) => Number(isOpen(b)) - Number(isOpen(a)) || Number(startOf(b)) - Number(startOf(a)),
    );
  }, [recent, logged.rows]);
  const showOlder = (): void => {
    if (commands.length < shown + PAGE) logged.loadOlder?.();
    setShown(shown + PAGE);
  };
  const older = (commands.length > shown || logged.loadOlder) && (
    <Button onClick={showOlder}>Show older</Button>
  );
  return (
    <Panel title="History" class="history ages" tools={older}>
      <Problem text={logged.problem} />
      <Table columns={[...COLUMNS, ["", commands.some(isOpen) ? "w-15" : "w-4"]]}>
        {commands.slice(0, shown).map((command) => (
          <Row key={command.id} command={command} />
        ))}
      </Table>
      {commands.length === 0 && <Empty icon="commands" title="No command has been sent" />}
    </Panel>
  );
}
