// A table of any length, of which only the rows in sight exist in the page.
import type { ComponentChildren, JSX, RefObject } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { type Columns, Head } from "./parts";

const SPARE_ROWS = 6;

export interface Viewport {
  element: RefObject<HTMLDivElement>;
  rowHeight: number;
  /** The rows to draw: `first` and those before `end`. */
  first: number;
  end: number;
  measure: () => void;
  /** Scrolls no further than needed, or else puts the row in the middle. */
  reveal: (index: number, isCentred?: boolean) => void;
}

/** With `isAtEnd` it gives the last rows, wherever the scroll bar has got to. */
export function useViewport(count: number, rowHeight: number, isAtEnd = false): Viewport {
  const element = useRef<HTMLDivElement>(null);
  const [top, setTop] = useState(0);
  const [rows, setRows] = useState(30);
  const measure = (): void => {
    if (!element.current) return;
    setTop(Math.floor(element.current.scrollTop / rowHeight));
    setRows(Math.ceil(element.current.clientHeight / rowHeight));
  };
  useLayoutEffect(() => {
    const observer = new ResizeObserver(measure);
    if (element.current) observer.observe(element.current);
    return () => observer.disconnect();
  }, []);
  const reveal = (index: number, isCentred = false): void => {
    const box = element.current;
    if (!box) return;
    // The heading takes the height of one row.
    const [highest, lowest] = [index * rowHeight, (index + 2) * rowHeight - box.clientHeight];
    box.scrollTop = isCentred
      ? (highest + lowest) / 2
      : Math.min(highest, Math.max(lowest, box.scrollTop));
    measure();
  };
  const start = isAtEnd ? count - rows : Math.min(top, count - rows);
  const [first, end] = [
    Math.max(0, start - SPARE_ROWS),
    Math.min(count, start + rows + SPARE_ROWS),
  ];
  return { element, rowHeight, first, end, measure, reveal };
}

interface Props {
  label: string;
  viewport: Viewport;
  columns: Columns;
  count: number;
  /** The row that the arrow keys move from; -1 for none. */
  current: number;
  onMove: (index: number) => void;
  onKey?: (event: KeyboardEvent) => void;
  onScroll?: (box: HTMLDivElement) => void;
  row: (index: number) => JSX.Element;
  /** Shown where there are no rows. */
  children?: ComponentChildren;
}

export function LongTable(props: Props): JSX.Element {
  const { viewport, count, current, columns } = props;
  const { first, end, rowHeight } = viewport;

  function onKeyDown(event: JSX.TargetedKeyboardEvent<HTMLDivElement>): void {
    if (event.target !== event.currentTarget) return;
    const page = Math.floor(event.currentTarget.clientHeight / rowHeight) - 2;
    const from = current >= 0 ? current : Math.floor(event.currentTarget.scrollTop / rowHeight) - 1;
    const steps = { ArrowDown: 1, ArrowUp: -1, PageDown: page, PageUp: -page };
    const step = ({ ...steps, Home: -count, End: count } as Record<string, number>)[event.key];
    if (step === undefined || count === 0) {
      props.onKey?.(event);
      return;
    }
    event.preventDefault();
    const index = Math.max(0, Math.min(count - 1, from + step));
    props.onMove(index);
    viewport.reveal(index);
  }

  const spacer = (rows: number): JSX.Element => (
    <tbody class="spacer">
      <tr style={{ height: `${rows * rowHeight}px` }} />
    </tbody>
  );
  return (
    // biome-ignore lint/a11y/useSemanticElements: the table inside cannot scroll by itself
    <div
      ref={viewport.element}
      class="scroll long"
      style={{ "--row": `${rowHeight}px` }}
      role="grid"
      aria-label={props.label}
      aria-rowcount={count}
      tabIndex={0}
      onKeyDown={onKeyDown}
      onScroll={(event) => {
        viewport.measure();
        props.onScroll?.(event.currentTarget);
      }}
    >
      <table>
        <Head columns={columns} />
        {spacer(first)}
        <tbody>{Array.from({ length: end - first }, (_, index) => props.row(first + index))}</tbody>
        {spacer(count - end)}
      </table>
      {count === 0 && props.children}
    </div>
  );
}
