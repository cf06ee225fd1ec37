export function seconds(nanoseconds: string): number {
  return Number(nanoseconds) / 1e9;
}

/** HH:MM:SS.mmm in UTC. */
export function clockText(time: string): string {
  return new Date(Number(BigInt(time) / 1000000n)).toISOString().slice(11, 23);
}

export function dateText(time: string): string {
  return `${new Date(seconds(time) * 1000).toISOString().slice(0, 19).replace("T", " ")} UTC`;
}

export function numberText(value: number | null | undefined): string {
  if (value === null || value === undefined) return "–";
  return Number.isInteger(value) ? String(value) : String(Number(value.toPrecision(6)));
}

export function countText(count: number): string {
  return count.toLocaleString("en");
}

export function ageText(age: number): string {
  if (age < 120) return `${Math.max(0, Math.round(age))} s`;
  return age < 7200 ? `${Math.round(age / 60)} min` : `${Math.round(age / 3600)} h`;
}
