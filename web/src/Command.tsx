// A form for each operation, made from the protocol's descriptor.
import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { type Connection, Refusal } from "./connection";
import { Choice, Panel } from "./Panel";
import type { Bus, Field, Operation, Outcome, Protocol } from "./types";

interface Report {
  tone: "quiet" | "good" | "warning" | "critical";
  text: string;
}

const TONES = { completed: "good", unknown: "warning", failed: "critical" } as const;

function outcomeReport({ state, reason, reply }: Outcome): Report {
  const fields = Object.entries(reply ?? {}).map(([name, value]) => `${name}=${String(value)}`);
  return { tone: TONES[state], text: [state, reason, fields.join(" ")].filter(Boolean).join(": ") };
}

function errorReport(error: Error): Report {
  if (error instanceof Refusal) return { tone: "critical", text: `refused: ${error.message}` };
  return { tone: "warning", text: `unknown: ${error.message}; the command may have been sent` };
}

function FieldInput({ field }: { field: Field }): JSX.Element {
  const choices = field.type === "boolean" ? ["false", "true"] : field.choices;
  const id = `argument-${field.name}`;
  return (
    <label title={field.help} for={id}>
      {field.name}
      {choices && !field.max_items ? (
        <select id={id} name={field.name} required={field.required}>
          <option value="">{field.default ? `(${field.default})` : ""}</option>
          {choices.map((choice) => (
            <option key={choice}>{choice}</option>
          ))}
        </select>
      ) : (
        <input
          id={id}
          name={field.name}
          required={field.required}
          autocomplete="off"
          placeholder={field.default ?? (field.max_items ? "1, 2.5, …" : "")}
        />
      )}
    </label>
  );
}

interface FormProps {
  connection: Connection | null;
  bus: string;
  operation: Operation;
}

function OperationForm({ connection, bus, operation }: FormProps): JSX.Element {
  const [report, setReport] = useState<Report | null>(null);
  const [isSending, setSending] = useState(false);

  function send(event: JSX.TargetedSubmitEvent<HTMLFormElement>): void {
    event.preventDefault();
    if (!connection || isSending) return;
    // As typed: a JavaScript number would round an integer above 2^53.
    const typed = [...new FormData(event.currentTarget)]
      .map(([name, value]) => [name, String(value).trim()])
      .filter(([, text]) => text !== "");
    const params = { bus, operation: operation.name, arguments: Object.fromEntries(typed) };
    setSending(true);
    setReport({ tone: "quiet", text: "waiting for the outcome" });
    connection
      .call<Outcome>("command.send", params)
      .then(outcomeReport, errorReport)
      .then((result) => {
        setReport(result);
        setSending(false);
      });
  }

  return (
    <>
      <p class="quiet">{operation.help}</p>
      <form
        class="fields"
        onSubmit={send}
        // Only the button sends: Enter in a field is too easily pressed, or held.
        onKeyDown={(event) => {
          if (event.key === "Enter" && (event.repeat || event.target instanceof HTMLInputElement))
            event.preventDefault();
        }}
      >
        {operation.arguments.map((field) => (
          <FieldInput key={field.name} field={field} />
        ))}
        <button
          type="submit"
          class="primary"
          disabled={!connection || isSending}
          // A command can complete between the two halves of a double click.
          onClick={(event) => event.detail > 1 && event.preventDefault()}
        >
          Send
        </button>
      </form>
      <output class={report?.tone}>{report?.text}</output>
    </>
  );
}

interface Props {
  connection: Connection | null;
  buses: Bus[];
  protocols: Protocol[];
  isReplay: boolean;
}

export function Command({ connection, buses, protocols, isReplay }: Props): JSX.Element {
  const [busName, setBus] = useState("");
  const [operationName, setOperation] = useState("");
  const controllers = buses.filter(({ role }) => role === "controller");
  const bus = controllers.find(({ name }) => name === busName) ?? controllers[0];
  const operations = protocols.find(({ name }) => name === bus?.protocol)?.operations ?? [];
  const operation = operations.find(({ name }) => name === operationName) ?? operations[0];
  if (isReplay || !bus || !operation)
    return (
      <Panel title="Command">
        <p class="quiet">{isReplay ? "A replay cannot transmit." : "No bus is a controller."}</p>
      </Panel>
    );

  const names = (items: { name: string }[]): string[] => items.map(({ name }) => name);
  const controls = (
    <>
      <Choice label="Bus" options={names(controllers)} value={bus.name} onChoose={setBus} />
      <Choice
        label="Operation"
        options={names(operations)}
        value={operation.name}
        onChoose={setOperation}
      />
    </>
  );
  return (
    <Panel title="Command" controls={controls}>
      <OperationForm
        key={`${bus.name}.${operation.name}`}
        connection={connection}
        bus={bus.name}
        operation={operation}
      />
    </Panel>
  );
}
