// The small pieces that every view is built from.
import type { ComponentChildren, JSX } from "preact";
import { percentText } from "./format";
import { Icon, type IconName } from "./Icon";

export type Tone = "good" | "warning" | "critical" | "info" | "quiet";

interface Parent {
  children?: ComponentChildren;
}

interface Toned extends Parent {
  tone: Tone;
  icon?: IconName;
}

/** A state, as a shape and a word as well as a colour. */
export function Badge({ tone, icon, children }: Toned): JSX.Element {
  return (
    <span class={`badge ${tone}`}>
      <Icon name={icon ?? tone} />
      {children}
    </span>
  );
}

export function Notice({ tone, icon, children }: Toned): JSX.Element {
  return (
    <div class={`notice ${tone}`} role={tone === "critical" ? "alert" : "status"}>
      <Icon name={icon ?? tone} />
      <div>{children}</div>
    </div>
  );
}

export function Problem({ text }: { text: string | null | undefined }): JSX.Element | null {
  return text ? <Notice tone="critical">{text}</Notice> : null;
}

export function Empty(props: Parent & { icon: IconName; title: string }): JSX.Element {
  return (
    <div class="empty">
      <Icon name={props.icon} />
      <strong>{props.title}</strong>
      {props.children && <p>{props.children}</p>}
    </div>
  );
}

interface PanelProps extends Parent {
  title: string;
  tools?: ComponentChildren;
  class?: string;
}

export function Panel({ title, tools, children, class: kind = "" }: PanelProps): JSX.Element {
  return (
    <section class={`panel ${kind}`} aria-label={title}>
      <header>
        <h2>{title}</h2>
        {tools}
      </header>
      {children}
    </section>
  );
}

interface ButtonProps extends Parent {
  onClick: () => void;
  icon?: IconName;
  /** For a button that shows only its icon, or whose text needs its row to make sense. */
  label?: string;
  /** Why it cannot be used. It is then disabled, and says so under the pointer. */
  obstacle?: string;
  isPressed?: boolean;
  class?: string;
}

export function Button(props: ButtonProps): JSX.Element {
  return (
    <button
      type="button"
      class={props.class}
      title={props.obstacle ?? props.label}
      aria-label={props.label}
      aria-pressed={props.isPressed}
      disabled={props.obstacle !== undefined}
      onClick={() => props.onClick()}
    >
      {props.icon && <Icon name={props.icon} />}
      {props.children}
    </button>
  );
}

export function IconLink(props: { icon: IconName; label: string; href: string }): JSX.Element {
  return (
    <a class="button plain" href={props.href} title={props.label} aria-label={props.label}>
      <Icon name={props.icon} />
    </a>
  );
}

interface ChoiceProps {
  label: string;
  /** Each is a value, or a value and its text. */
  options: (string | [string, string])[];
  value: string;
  onChoose: (value: string) => void;
}

const pairOf = (option: string | [string, string]): [string, string] =>
  typeof option === "string" ? [option, option] : option;

export function Choice({ label, options, value, onChoose }: ChoiceProps): JSX.Element {
  return (
    <select aria-label={label} value={value} onChange={(e) => onChoose(e.currentTarget.value)}>
      {options.map(pairOf).map(([option, text]) => (
        <option key={option} value={option}>
          {text}
        </option>
      ))}
    </select>
  );
}

export function Segments({ label, options, value, onChoose }: ChoiceProps): JSX.Element {
  return (
    <fieldset class="segments" aria-label={label}>
      {options.map(pairOf).map(([option, text]) => (
        <Button key={option} isPressed={option === value} onClick={() => onChoose(option)}>
          {text}
        </Button>
      ))}
    </fieldset>
  );
}

interface SearchProps {
  label: string;
  value: string;
  onInput: (text: string) => void;
}

export function Search({ label, value, onInput }: SearchProps): JSX.Element {
  return (
    <input
      type="search"
      aria-label={label}
      placeholder={label}
      spellcheck={false}
      value={value}
      onInput={(event) => onInput(event.currentTarget.value)}
    />
  );
}

export function Stat(props: Parent & { label: string; note?: ComponentChildren }): JSX.Element {
  return (
    <div class="stat" data-stat={props.label}>
      <span class="label">{props.label}</span>
      <strong>{props.children}</strong>
      <span class="muted">{props.note}</span>
    </div>
  );
}

export function Facts({ facts }: { facts: Record<string, ComponentChildren> }): JSX.Element {
  return (
    <dl class="facts">
      {Object.entries(facts)
        .filter(([, value]) => value !== null && value !== undefined && value !== "")
        .map(([name, value]) => (
          <div key={name}>
            <dt>{name}</dt>
            <dd>{value}</dd>
          </div>
        ))}
    </dl>
  );
}

export function Meter({ share }: { share: number }): JSX.Element {
  return (
    <span class="meter">
      <span class="track">
        <span style={{ width: `${Math.min(1, share) * 100}%` }} />
      </span>
      {percentText(share)}
    </span>
  );
}

/** A table's columns: a heading, and the class that gives its width and alignment. */
export type Columns = [heading: string, kind?: string][];

export function Head({ columns }: { columns: Columns }): JSX.Element {
  return (
    <thead>
      <tr>
        {columns.map(([heading, kind], index) => (
          <th key={index} scope="col" class={kind}>
            {heading}
          </th>
        ))}
      </tr>
    </thead>
  );
}

export function Table({ columns, children }: Parent & { columns: Columns }): JSX.Element {
  return (
    <div class="scroll">
      <table>
        <Head columns={columns} />
        <tbody>{children}</tbody>
      </table>
    </div>
  );
}
