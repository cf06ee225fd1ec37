// Inputs made from a descriptor's fields. What is typed stays text all the way to the gateway,
// since a JavaScript number would round an integer above 2^53.
import type { JSX } from "preact";
import type { Field } from "../api/types";
import { countText, hexText } from "../ui/format";
import { Button } from "../ui/parts";
import { report } from "../ui/toasts";

export interface Typed {
  [name: string]: string | Typed[] | undefined;
}

function itemOf(field: Field, text: string): string {
  return field.type === "bytes"
    ? text.replace(/\s+/g, "")
    : field.type === "text"
      ? text
      : text.trim();
}

/** What is left empty is left out, so that the gateway applies its default. */
export function argumentsOf(fields: Field[], typed: Typed): Record<string, unknown> {
  const given = fields.map((field): [string, unknown] => {
    const value = typed[field.name] ?? "";
    if (typeof value !== "string") {
      const records = value.map((item) => argumentsOf(field.fields ?? [], item));
      return [field.name, field.max_items && records.length ? records : records[0]];
    }
    if (value.trim() === "") return [field.name, undefined];
    const items = value.split(",").map((item) => itemOf(field, item.trim()));
    return [field.name, field.max_items ? items : itemOf(field, value)];
  });
  return Object.fromEntries(given.filter(([, value]) => value !== undefined));
}

function hintOf({ help, type, min, max, max_items, max_octets, choices }: Field): string {
  const has = (end: unknown): boolean => end !== undefined && end !== null;
  const range =
    has(min) && has(max)
      ? `${min} to ${max}`
      : has(min)
        ? `from ${min}`
        : has(max) && `up to ${max}`;
  return [
    help,
    type === "duration" ? "such as 250ms" : type !== "size" && range,
    type === "bytes" && `hex${max_octets ? `, up to ${countText(max_octets)} octets` : ""}`,
    max_items &&
      `up to ${countText(max_items)}${choices ? ` of ${choices.join(", ")}` : ""}, with commas`,
  ]
    .filter(Boolean)
    .join("; ");
}

interface InputProps {
  field: Field;
  id: string;
  value: string;
  onChange: (text: string) => void;
}

function FileInput({ field, onChange }: InputProps): JSX.Element {
  async function read(input: HTMLInputElement): Promise<void> {
    const file = input.files?.[0];
    const limit = field.max_octets ?? 1 << 18;
    if (file && file.size > limit)
      report(
        "critical",
        `${file.name} has ${countText(file.size)} octets; ${field.name} takes ${countText(limit)}.`,
      );
    else if (file)
      onChange(
        Array.from(new Uint8Array(await file.arrayBuffer()), (octet) => hexText(octet, 8)).join(""),
      );
    input.value = "";
  }
  return (
    <label class="button">
      File…
      <input
        type="file"
        class="unseen"
        aria-label={`Read ${field.name} from a file`}
        onChange={(event) => read(event.currentTarget)}
      />
    </label>
  );
}

function ScalarInput(props: InputProps): JSX.Element {
  const { field, id, value, onChange } = props;
  const choices = field.type === "boolean" ? ["false", "true"] : field.choices;
  const shared = {
    id,
    name: field.name,
    value,
    required: field.required,
    "aria-describedby": `${id}-hint`,
  };
  return (
    <div
      class={
        field.type === "bytes" || field.type === "text" || field.max_items ? "field wide" : "field"
      }
    >
      <label for={id}>
        {field.name} {field.unit && <span class="muted">({field.unit})</span>}{" "}
        {!field.required && <span class="muted">optional</span>}
      </label>
      <div class="row">
        {choices && !field.max_items ? (
          <select {...shared} onChange={(event) => onChange(event.currentTarget.value)}>
            <option value="">{field.default ? `(${field.default})` : ""}</option>
            {choices.map((choice) => (
              <option key={choice} value={choice}>
                {choice}
              </option>
            ))}
          </select>
        ) : (
          <input
            {...shared}
            class="mono"
            autocomplete="off"
            spellcheck={false}
            placeholder={field.default ?? ""}
            onInput={(event) => onChange(event.currentTarget.value)}
          />
        )}
        {field.type === "bytes" && !field.max_items && <FileInput {...props} />}
      </div>
      <small id={`${id}-hint`}>{hintOf(field)}</small>
    </div>
  );
}

interface RecordsProps {
  field: Field;
  id: string;
  items: Typed[];
  onChange: (items: Typed[]) => void;
}

/** A single record is a list of at most one. */
function Records({ field, id, items, onChange }: RecordsProps): JSX.Element {
  return (
    <fieldset class="records wide">
      <legend>
        {field.name} <span class="muted">{field.help}</span>
      </legend>
      {items.map((item, index) => (
        <div key={index} class="row">
          <Fields
            fields={field.fields ?? []}
            id={`${id}-${index}`}
            typed={item}
            onChange={(next) => onChange(items.map((old, at) => (at === index ? next : old)))}
          />
          <Button
            class="plain"
            icon="close"
            label={`Remove item ${index + 1} of ${field.name}`}
            onClick={() => onChange(items.filter((_, at) => at !== index))}
          />
        </div>
      ))}
      {items.length < (field.max_items ?? 1) && (
        <Button icon="plus" label={`Add to ${field.name}`} onClick={() => onChange([...items, {}])}>
          Add
        </Button>
      )}
    </fieldset>
  );
}

interface Props {
  fields: Field[];
  id: string;
  typed: Typed;
  onChange: (typed: Typed) => void;
}

export function Fields({ fields, id, typed, onChange }: Props): JSX.Element {
  return (
    <div class="arguments">
      {fields.map((field) => {
        const value = typed[field.name];
        const shared = {
          field,
          id: `${id}-${field.name}`,
          onChange: (next: Typed[string]) => onChange({ ...typed, [field.name]: next }),
        };
        return field.type === "record" ? (
          <Records key={field.name} {...shared} items={Array.isArray(value) ? value : []} />
        ) : (
          <ScalarInput
            key={field.name}
            {...shared}
            value={typeof value === "string" ? value : ""}
          />
        );
      })}
    </div>
  );
}
