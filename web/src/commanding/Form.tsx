// One command's form: its arguments, a dry run of its words, the confirmation, and its outcome.
import type { JSX } from "preact";
import { useRef, useState } from "preact/hooks";
import type { Command, NamedCommand, Preview } from "../api/commandTypes";
import { Refusal } from "../api/connection";
import { call, obstacle } from "../api/gateway";
import { type Answer, useCall, useSettled } from "../api/hooks";
import { FormDialog } from "../ui/Dialog";
import { durationText, milliseconds } from "../ui/format";
import { Icon } from "../ui/Icon";
import { Badge, Facts, Notice, Panel, Problem } from "../ui/parts";
import { attempt } from "../ui/toasts";
import { note, useCommands, valuesText } from "./commands";
import { argumentsOf, Fields, type Typed } from "./Fields";
import { Outcome } from "./History";
import type { Offer } from "./offers";

const PREVIEW_DIGITS = 192;

export function Guards({ named }: { named: NamedCommand | undefined }): JSX.Element {
  return (
    <>
      {named?.critical && <Badge tone="critical">critical</Badge>}
      {named?.hazardous && !named.critical && <Badge tone="warning">hazardous</Badge>}
      {named?.safing && <Badge tone="good">safing</Badge>}
    </>
  );
}

function Words({ preview }: { preview: Preview }): JSX.Element {
  return (
    <ol class="preview mono">
      {preview.messages.map(({ kind, summary, data }, index) => (
        <li key={index}>
          {!summary.includes(kind) && `${kind} `}
          {summary}
          <div class="muted">
            {data
              .slice(0, PREVIEW_DIGITS)
              .toUpperCase()
              .replace(/..(?!$)/g, "$& ")}
            {data.length > PREVIEW_DIGITS && " …"}
          </div>
        </li>
      ))}
      {preview.truncated && <li class="muted">and more</li>}
      {preview.messages.length === 0 && <li class="muted">There are no words to show for it.</li>}
    </ol>
  );
}

function DryRun({ result, problem }: Answer<Preview>): JSX.Element {
  return (
    <div class="dry-run">
      <h3>What would be sent</h3>
      {problem && <Notice tone="warning">{problem}</Notice>}
      {result?.refusal && <Notice tone="warning">It would be refused now: {result.refusal}</Notice>}
      {result && <Words preview={result} />}
      {!result && !problem && (
        <p class="muted">Its words appear here once the arguments are filled in.</p>
      )}
    </div>
  );
}

interface Sending {
  id: string;
  refusal?: string;
  /** The connection was lost before the gateway answered. */
  isInDoubt?: boolean;
}

function Status({ sending }: { sending: Sending }): JSX.Element {
  const command = useCommands().get(sending.id);
  const { result, problem } = useCall<Command>(
    "command.get",
    sending.isInDoubt && !command ? { id: sending.id } : null,
  );
  const known = command ?? result;
  if (sending.refusal) return <Problem text={`Refused: ${sending.refusal}`} />;
  if (known) return <Outcome command={known} />;
  if (!sending.isInDoubt)
    return (
      <Badge tone="info" icon="clock">
        handing it over
      </Badge>
    );
  return (
    <Notice tone="warning">
      The connection was lost, and it may have been sent. It is not sent again.{" "}
      {problem
        ? `The gateway now says: ${problem}`
        : "Its outcome appears here when the gateway is back."}
    </Notice>
  );
}

/** The arguments are those of the preview, whatever is typed afterwards. */
interface Confirming {
  params: { arguments: object };
  preview: Preview;
}

function Confirm(
  props: Confirming & { title: string; onSend: () => Promise<void>; onClose: () => void },
): JSX.Element {
  const { params, preview, title } = props;
  return (
    <FormDialog
      title={`Send ${title}?`}
      action={preview.critical ? "Ask for approval" : "Send it"}
      isDangerous
      onSubmit={props.onSend}
      onClose={props.onClose}
    >
      <Notice tone={preview.critical ? "critical" : "warning"}>
        {preview.critical
          ? "This command is critical. It goes out once a second operator has approved it."
          : "This command is hazardous."}
      </Notice>
      {preview.refusal && (
        <Notice tone="warning">It would be refused now: {preview.refusal}</Notice>
      )}
      <Facts facts={{ Arguments: valuesText(params.arguments) || "none" }} />
      <Words preview={preview} />
    </FormDialog>
  );
}

/** Only the button sends: Enter in a field is too easily pressed, or held. */
function ignoreEnter(event: KeyboardEvent): void {
  if (event.key === "Enter" && (event.repeat || !(event.target instanceof HTMLButtonElement)))
    event.preventDefault();
}

function useSender(): [
  Sending | null,
  (params: object, confirmation?: string | null) => Promise<void>,
] {
  const [sending, setSending] = useState<Sending | null>(null);
  async function send(params: object, confirmation?: string | null): Promise<void> {
    const id = crypto.randomUUID();
    setSending({ id });
    try {
      note([
        await call<Command>("command.send", {
          ...params,
          id,
          confirmation: confirmation ?? undefined,
          wait: false,
        }),
      ]);
    } catch (error) {
      setSending(
        error instanceof Refusal ? { id, refusal: error.message } : { id, isInDoubt: true },
      );
    }
  }
  return [sending, send];
}

function About({ offer }: { offer: Offer }): JSX.Element {
  const { named } = offer;
  return (
    <>
      {offer.help && <p>{offer.help}</p>}
      {offer.group === "Raw operations" && (
        <p class="muted">A raw operation has no preconditions, confirmation or approval.</p>
      )}
      <Facts
        facts={{
          Requires: named?.requires.join("; "),
          "Verified by":
            named?.verify &&
            `${named.verify.check}, within ${durationText(milliseconds(named.verify.within))}`,
        }}
      />
    </>
  );
}

function SendButton(props: { asksFirst?: boolean; isDisabled: boolean }): JSX.Element {
  return (
    <button
      type="submit"
      class="primary"
      disabled={props.isDisabled}
      // A command can complete between the two halves of a double click.
      onClick={(event) => event.detail > 1 && event.preventDefault()}
    >
      <Icon name="commands" />
      {props.asksFirst ? "Send…" : "Send"}
    </button>
  );
}

/** The dry run is made again whenever `circumstances` change. */
export function CommandForm({
  offer,
  circumstances,
}: {
  offer: Offer;
  circumstances: string;
}): JSX.Element {
  const [typed, setTyped] = useState<Typed>({});
  const [confirming, setConfirming] = useState<Confirming | null>(null);
  const [sending, send] = useSender();
  const isBusy = useRef(false);
  const { named, fields } = offer;
  const isGuarded = named?.hazardous || named?.critical;
  const given = argumentsOf(fields, typed);
  const params = { ...offer.target, arguments: given };
  const blocked = obstacle(offer.role);
  const isComplete = fields.every(({ name, required }) => !required || name in given);
  const lastState = useCommands().get(sending?.id ?? "")?.state;
  const question = JSON.stringify([params, circumstances, lastState]);
  const isSettled = useSettled(question, 250) === question;
  const dryRun = useCall<Preview>(
    "command.preview",
    isComplete && isSettled && !blocked ? params : null,
  );

  async function submit(event: Event): Promise<void> {
    event.preventDefault();
    if (isBusy.current || blocked) return;
    isBusy.current = true;
    const confirm = (preview: Preview): void => setConfirming({ params, preview });
    if (isGuarded)
      await attempt(
        `prepare ${offer.title}`,
        call<Preview>("command.preview", params).then(confirm),
      );
    else await send(params);
    isBusy.current = false;
  }

  return (
    <Panel title={offer.title} class="command" tools={<Guards named={named} />}>
      <form class="body" onSubmit={submit} onKeyDown={ignoreEnter}>
        <About offer={offer} />
        {fields.length > 0 && (
          <Fields fields={fields} id="argument" typed={typed} onChange={setTyped} />
        )}
        {!blocked && <DryRun {...dryRun} />}
        <div class="row send">
          <SendButton asksFirst={isGuarded} isDisabled={blocked !== undefined} />
          {blocked && <span class="muted">{blocked}</span>}
          <output>{sending && <Status sending={sending} />}</output>
        </div>
      </form>
      {confirming && (
        <Confirm
          {...confirming}
          title={offer.title}
          onSend={() => send(confirming.params, confirming.preview.confirmation)}
          onClose={() => setConfirming(null)}
        />
      )}
    </Panel>
  );
}
