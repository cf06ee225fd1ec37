import type { JSX } from "preact";

/** Strokes on a grid of 16. The states have different outlines, so none depends on its colour. */
const PATHS = {
  logo: "M0 12h4V4h4v8h4V4h4",
  overview: "M2 2h5v5H2zM9 2h5v5H9zM2 9h5v5H2zM9 9h5v5H9z",
  telemetry: "M2 3h12v10H2zM2 6.5h12M2 9.75h12M6.5 3v10",
  plots: "M2 2v12h12M4.5 10.5 7 6.5l2.5 2.5L14 3.5",
  analyser: "M1 11h3V5h3v6h2V5h3v6h3",
  schedule: "M2 3.5h6M5 8h9M2 12.5h4M8.5 12.5h3M10.5 3.5H14",
  commands: "M14 2 2 7l5 2 2 5zM14 2 7 9",
  alarms: "M3 12h10l-1-2V7a4 4 0 0 0-8 0v3zM6.5 14.3h3",
  events: "M5.5 4H14M5.5 8H14M5.5 12H14M2 4h.5M2 8h.5M2 12h.5",
  users: "M8 8a3 3 0 1 0 0-6 3 3 0 0 0 0 6zM2.5 14c.5-5 10.5-5 11 0",
  good: "m3 8.5 3.5 3.5L13 4.5",
  warning: "M8 2 1.5 13.5h13zM8 6.5v3M8 11.5v.1",
  critical: "M5.3 1.5h5.4l3.8 3.8v5.4l-3.8 3.8H5.3l-3.8-3.8V5.3zM6 6l4 4M10 6l-4 4",
  info: "M8 14.5a6.5 6.5 0 1 0 0-13 6.5 6.5 0 0 0 0 13zM8 7.5V11M8 5v.1",
  clock: "M8 14.5a6.5 6.5 0 1 0 0-13 6.5 6.5 0 0 0 0 13zM8 4.5V8l2.5 1.5",
  quiet: "M4 8h8",
  live: "M8 9a1 1 0 1 0 0-2 1 1 0 0 0 0 2zM4.5 4.5a5 5 0 0 0 0 7M11.5 4.5a5 5 0 0 1 0 7",
  replay: "M2.5 8A5.5 5.5 0 1 0 4.3 3.9L2.5 5.5M2.5 2v3.5H6",
  play: "M4.5 3v10l8-5z",
  pause: "M5.5 3v10M10.5 3v10",
  stop: "M4 4h8v8H4z",
  step: "M3.5 3.5v9L10 8zM12.5 3.5v9",
  left: "M10 3 5 8l5 5",
  right: "m6 3 5 5-5 5",
  plus: "M8 3v10M3 8h10",
  minus: "M3 8h10",
  close: "m4 4 8 8M12 4l-8 8",
  download: "M8 2v8M4.5 7 8 10.5 11.5 7M2.5 13.5h11",
  lock: "M3.5 7h9v7h-9zM5.5 7V4.5a2.5 2.5 0 0 1 5 0V7",
  trigger: "M9 1.5 3.5 9H8l-1 5.5L12.5 7H8z",
  theme: "M13.5 9.5a6 6 0 1 1-7-7 5 5 0 0 0 7 7z",
  keys: "M1.5 4h13v8h-13zM5 9.5h6M4.5 6.5h.1M8 6.5h.1M11.5 6.5h.1",
  leave: "M6.5 2.5h-4v11h4M6.5 8H14M11 5l3 3-3 3",
};

export type IconName = keyof typeof PATHS;

export function Icon({ name }: { name: IconName }): JSX.Element {
  return (
    <svg class="icon" viewBox="0 0 16 16" aria-hidden="true">
      <path d={PATHS[name]} />
    </svg>
  );
}
