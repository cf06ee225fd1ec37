import type { ComponentChildren, JSX } from "preact";

interface PanelProps {
  title: string;
  wide?: boolean;
  controls?: ComponentChildren;
  children: ComponentChildren;
}

export function Panel({ title, wide, controls, children }: PanelProps): JSX.Element {
  return (
    <section aria-label={title} class={wide ? "wide" : undefined}>
      <header>
        <h2>{title}</h2>
        {controls}
      </header>
      {children}
    </section>
  );
}

interface ChoiceProps {
  label: string;
  options: string[];
  value: string | undefined;
  onChoose: (value: string) => void;
}

export function Choice({ label, options, value, onChoose }: ChoiceProps): JSX.Element {
  return (
    <select aria-label={label} value={value} onChange={(e) => onChoose(e.currentTarget.value)}>
      {options.map((option) => (
        <option key={option} value={option}>
          {option}
        </option>
      ))}
    </select>
  );
}
