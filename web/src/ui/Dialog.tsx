import type { ComponentChildren, JSX } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { Button, Problem } from "./parts";

interface DialogProps {
  title: string;
  onClose: () => void;
  children?: ComponentChildren;
}

/** The browser keeps the focus inside it, and closes it on Escape. */
export function Dialog({ title, onClose, children }: DialogProps): JSX.Element {
  const element = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => {
    const opener = document.activeElement;
    element.current?.showModal();
    return () => queueMicrotask(() => opener instanceof HTMLElement && opener.focus());
  }, []);
  return (
    <dialog ref={element} aria-label={title} onClose={onClose}>
      <h2>{title}</h2>
      {children}
    </dialog>
  );
}

interface FormProps extends DialogProps {
  action: string;
  isDangerous?: boolean;
  /** In place of `onClose`, once it has succeeded. */
  onDone?: () => void;
  /** If it fails, the dialog stays open and says why, with everything as it was typed. */
  onSubmit: (form: FormData) => Promise<unknown>;
}

export const textOf = (form: FormData, name: string): string => String(form.get(name) ?? "").trim();

/** Cancel comes first, so that it has the focus where there is no field: Enter then does no harm. */
export function FormDialog(props: FormProps): JSX.Element {
  const [problem, setProblem] = useState<string | null>(null);
  const [isBusy, setBusy] = useState(false);
  const isSubmitted = useRef(false);

  async function submit(event: JSX.TargetedSubmitEvent<HTMLFormElement>): Promise<void> {
    event.preventDefault();
    if (isSubmitted.current) return;
    isSubmitted.current = true;
    setBusy(true);
    try {
      await props.onSubmit(new FormData(event.currentTarget));
      (props.onDone ?? props.onClose)();
    } catch (error) {
      setProblem((error as Error).message);
      setBusy(false);
      isSubmitted.current = false;
    }
  }

  return (
    <Dialog title={props.title} onClose={props.onClose}>
      <form onSubmit={submit}>
        {props.children}
        <Problem text={problem} />
        <footer>
          <Button onClick={props.onClose}>Cancel</Button>
          <button
            type="submit"
            class={props.isDangerous ? "danger" : "primary"}
            disabled={isBusy}
            // The second half of a double click that opened this dialog must not answer it.
            onClick={(event) => event.detail > 1 && event.preventDefault()}
          >
            {props.action}
          </button>
        </footer>
      </form>
    </Dialog>
  );
}

interface InputProps {
  label: string;
  name: string;
  hint?: string;
  initial?: string;
  type?: "text" | "password";
  isRequired?: boolean;
  /** With these it is a list to choose from: each a value and its text. */
  options?: [string, string][];
}

export function Input(props: InputProps): JSX.Element {
  const { label, name, hint, initial, type = "text", isRequired, options } = props;
  const id = `input-${name}`;
  const autocomplete = type === "password" ? "new-password" : "off";
  return (
    <div class="field">
      <label for={id}>{label}</label>
      {options ? (
        <select id={id} name={name}>
          {options.map(([value, text]) => (
            <option key={value} value={value} selected={value === initial}>
              {text}
            </option>
          ))}
        </select>
      ) : (
        <input {...{ id, name, type, autocomplete }} required={isRequired} defaultValue={initial} />
      )}
      {hint && <small>{hint}</small>}
    </div>
  );
}
