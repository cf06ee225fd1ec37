// Exclusive control of a bus, and the inhibit on its commanding.
import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { call, obstacle, refresh, useGateway } from "../api/gateway";
import type { Bus } from "../api/types";
import { FormDialog, Input, textOf } from "../ui/Dialog";
import { dateText, durationText, milliseconds } from "../ui/format";
import { Badge, Button, Notice } from "../ui/parts";
import { attempt } from "../ui/toasts";

export function BusHolds({ bus }: { bus: Bus }): JSX.Element {
  return (
    <>
      {bus.rack && (
        <Badge tone="info">
          rack {bus.rack}
          {bus.lag && `, ${durationText(Math.max(0, milliseconds(bus.lag)))} behind`}
        </Badge>
      )}
      {bus.inhibit && <Badge tone="critical">inhibited</Badge>}
      {bus.control && (
        <Badge tone="info" icon="lock">
          {bus.control.user} has control
        </Badge>
      )}
      {bus.schedule_stopped && (
        <Badge tone="warning" icon="stop">
          schedule stopped
        </Badge>
      )}
    </>
  );
}

export function InhibitNotice({ bus: { name, inhibit } }: { bus: Bus }): JSX.Element | null {
  if (!inhibit) return null;
  return (
    <Notice tone="warning">
      {inhibit.user} inhibited commanding on {name} at {dateText(inhibit.time)}
      {inhibit.comment ? `: ${inhibit.comment}` : "."}
    </Notice>
  );
}

export function Control({ bus }: { bus: Bus }): JSX.Element {
  const { session } = useGateway();
  const [dialog, setDialog] = useState<"inhibit" | "permit" | "seize" | null>(null);
  const { name, control, inhibit } = bus;
  const change = (verb: string, params: object = {}): Promise<void> =>
    call(`bus.${verb}`, { bus: name, ...params }).then(refresh);
  const close = (): void => setDialog(null);
  const isMine = control?.user === session?.name;
  return (
    <>
      {control && !isMine ? (
        <Button icon="lock" obstacle={obstacle("admin")} onClick={() => setDialog("seize")}>
          Take over…
        </Button>
      ) : (
        <Button
          icon="lock"
          obstacle={obstacle()}
          onClick={() => attempt("change who has control", change(isMine ? "release" : "control"))}
        >
          {isMine ? "Release control" : "Take control"}
        </Button>
      )}
      <Button
        icon={inhibit ? "good" : "critical"}
        obstacle={obstacle()}
        onClick={() => setDialog(inhibit ? "permit" : "inhibit")}
      >
        {inhibit ? "Permit…" : "Inhibit…"}
      </Button>
      {dialog === "inhibit" && (
        <FormDialog
          title={`Inhibit commanding on ${name}`}
          action="Inhibit"
          isDangerous
          onSubmit={(form) => change("inhibit", { comment: textOf(form, "comment") || undefined })}
          onClose={close}
        >
          <Input
            label="Why"
            name="comment"
            hint="Every user sees this, until an operator permits commands again."
          />
        </FormDialog>
      )}
      {dialog === "permit" && (
        <FormDialog
          title={`Permit commanding on ${name}?`}
          action="Permit"
          onSubmit={() => change("permit")}
          onClose={close}
        >
          <InhibitNotice bus={bus} />
        </FormDialog>
      )}
      {dialog === "seize" && (
        <FormDialog
          title={`Take control of ${name}?`}
          action="Take over"
          isDangerous
          onSubmit={() => change("control", { force: true })}
          onClose={close}
        >
          <p>{control?.user} has control, and will no longer be able to command it.</p>
        </FormDialog>
      )}
    </>
  );
}
