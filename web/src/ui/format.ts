// Times are shown in UTC. In the page they are milliseconds, good to a quarter of a microsecond.

export const NOTHING = "–";

export function milliseconds(nanoseconds: string): number {
  return Number(nanoseconds) / 1e6;
}

export function nanoseconds(time: number): string {
  const whole = Math.floor(Math.max(0, time));
  return (
    BigInt(whole) * 1000000n +
    BigInt(Math.round(Math.max(0, time - whole) * 1e6))
  ).toString();
}

export function shifted(time: string, by: number): string {
  return (BigInt(time) + BigInt(by)).toString();
}

/** RFC 3339, to the nanosecond. */
export function isoText(time: string): string {
  const digits = time.padStart(10, "0");
  const date = new Date(Number(digits.slice(0, -9)) * 1000).toISOString();
  return `${date.slice(0, 19)}.${digits.slice(-9)}Z`;
}

export function clockText(time: string, decimals = 0): string {
  return isoText(time).slice(11, decimals ? 20 + decimals : 19);
}

export function dateText(time: string, decimals = 0): string {
  return `${isoText(time).slice(0, 10)} ${clockText(time, decimals)}`;
}

/** A UTC date and time, or a time on the day of `near`. Null if it is neither. */
export function parseTime(text: string, near: number): number | null {
  const parts = /^(?:(\d{4}-\d\d-\d\d)[T ])?(\d\d:\d\d)(:\d\d)?(\.\d+)?Z?$/.exec(text.trim());
  if (!parts) return null;
  const day = parts[1] ?? isoText(nanoseconds(near)).slice(0, 10);
  const time = Date.parse(`${day}T${parts[2]}${parts[3] ?? ":00"}Z`) + Number(parts[4] ?? 0) * 1000;
  return time >= 0 && time < 9e12 ? time : null;
}

export function numberText(value: number | null | undefined): string {
  if (value === null || value === undefined) return NOTHING;
  return Number.isInteger(value) ? String(value) : String(Number(value.toPrecision(6)));
}

export function countText(count: number): string {
  return Math.round(count).toLocaleString("en");
}

export function plural(count: number, noun: string): string {
  return `${countText(count)} ${noun}${count === 1 ? "" : "s"}`;
}

export function rateText(rate: number | undefined): string {
  if (rate === undefined) return NOTHING;
  return rate > 0 && rate < 10 ? rate.toFixed(1) : countText(rate);
}

export function percentText(share: number): string {
  return `${(share * 100).toFixed(share > 0 && share < 0.1 ? 1 : 0)}%`;
}

function scaled(value: number, units: [string, number][]): string {
  const [unit, size] = units.find(([, least]) => value >= least) ?? units.at(-1) ?? ["", 1];
  return `${Number((value / size).toPrecision(value / size < 1000 ? 3 : 6))} ${unit}`;
}

export function sizeText(bytes: number): string {
  const units = ["TB", "GB", "MB", "kB", "B"];
  return scaled(
    Math.round(bytes),
    units.map((unit, index) => [unit, 1000 ** (4 - index)]),
  );
}

export function durationText(span: number): string {
  return scaled(span, [
    ["d", 864e5],
    ["h", 36e5],
    ["min", 6e4],
    ["s", 1e3],
    ["ms", 1],
    ["µs", 1e-3],
  ]);
}

export function ageText(age: number): string {
  if (age < 1000) return "< 1 s";
  if (age < 120e3) return `${Math.floor(age / 1e3)} s`;
  if (age < 72e5) return `${Math.floor(age / 6e4)} min`;
  return age < 1728e5
    ? `${Math.floor(age / 36e5)} h`
    : `${countText(Math.floor(age / 864e5))} days`;
}

export function hexText(value: number, bits: number): string {
  const digits = value.toString(16).toUpperCase();
  return digits.padStart(Math.ceil(bits / 4), "0");
}
