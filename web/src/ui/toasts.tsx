// Short reports of what an action did. A failure stays until it is dismissed.
import type { JSX } from "preact";
import { Store, useStore } from "../api/store";
import { Button, Notice, type Tone } from "./parts";

const SHOWN_MS = 5000;
const MAX_TOASTS = 4;

interface Toast {
  tone: Tone;
  text: string;
}

const store = new Store<{ toasts: Toast[] }>({ toasts: [] });

function dismiss(toast: Toast): void {
  store.set({ toasts: store.state.toasts.filter((other) => other !== toast) });
}

export function report(tone: Tone, text: string): void {
  const toast = { tone, text };
  const others = store.state.toasts.filter((other) => other.text !== text);
  store.set({ toasts: [...others, toast].slice(-MAX_TOASTS) });
  if (tone === "good") setTimeout(() => dismiss(toast), SHOWN_MS);
}

export function attempt(what: string, work: Promise<unknown>): Promise<unknown> {
  return work.catch((error: Error) => report("critical", `Could not ${what}: ${error.message}`));
}

export function Toasts(): JSX.Element {
  return (
    <div class="toasts">
      {useStore(store).toasts.map((toast) => (
        <Notice key={toast.text} tone={toast.tone}>
          <span>{toast.text}</span>
          <Button class="plain" icon="close" label="Dismiss" onClick={() => dismiss(toast)} />
        </Notice>
      ))}
    </div>
  );
}
