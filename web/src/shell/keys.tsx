import type { JSX } from "preact";
import { useEffect, useRef } from "preact/hooks";
import { Dialog } from "../ui/Dialog";
import { Button } from "../ui/parts";

const KEYS = [
  ["1 to 9", "Go to a view, in the order of the menu"],
  ["/", "Search or filter"],
  ["T", "Dark or light"],
  ["↑ ↓ PgUp PgDn", "Move in a table"],
  ["Space", "Telemetry: tick the row. Analyser: pause or resume"],
  ["Enter", "Telemetry: plot the ticked rows, or this one"],
  ["W", "Telemetry: show the words of this value"],
  ["← → + −", "Plots: move and zoom"],
  ["L", "Plots: follow the present again"],
  ["Esc", "Close a dialog, or leave a field"],
  ["?", "This list"],
];

/** Single keys, for as long as no field or dialog has the focus. None of them sends anything. */
export function useKeys(actions: Record<string, () => void>): void {
  const latest = useRef(actions);
  latest.current = actions;
  useEffect(() => {
    const onKeyDown = (event: KeyboardEvent): void => {
      const target = event.target as HTMLElement;
      if (event.ctrlKey || event.metaKey || event.altKey || target.closest("dialog")) return;
      if (target.closest("input:not([type=checkbox]), select, textarea")) {
        if (event.key === "Escape") target.blur();
        return;
      }
      const action = latest.current[event.key];
      if (!action || (event.key === " " && target.closest("button, input"))) return;
      event.preventDefault();
      action();
    };
    addEventListener("keydown", onKeyDown);
    return () => removeEventListener("keydown", onKeyDown);
  }, []);
}

export function KeyHelp({ onClose }: { onClose: () => void }): JSX.Element {
  return (
    <Dialog title="Keyboard" onClose={onClose}>
      <dl class="facts">
        {KEYS.map(([keys, meaning]) => (
          <div key={keys}>
            <dt>
              <kbd>{keys}</kbd>
            </dt>
            <dd>{meaning}</dd>
          </div>
        ))}
      </dl>
      <footer>
        <Button onClick={onClose}>Close</Button>
      </footer>
    </Dialog>
  );
}
