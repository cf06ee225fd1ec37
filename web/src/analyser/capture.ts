// The analyser's rows: a bounded stretch of a bus, fed live and extended from the log.
import type { Update } from "../api/connection";
import { now, type Source } from "../api/gateway";
import type { LogStatus, Paged } from "../api/types";
import { frameWords } from "../api/wordFrame";
import { countText, nanoseconds, shifted } from "../ui/format";
import { type Filter, historyParams, type Kind, keyOf, type Row, testOf } from "./rows";

export const MAX_ROWS = 10_000;
const PAGE_ROWS = 200;
/** One request for more reads at most this many pages, since a filter may match nothing. */
const MAX_PAGES = 10;
/** A trigger freezes the view this many rows after its match, or this much later. */
const ROWS_AFTER_TRIGGER = 100;
const AFTER_TRIGGER_MS = 1000;
/** A plot's times are rounded, by less than this many nanoseconds. */
const TIME_SLACK = 500;

export type Side = "earlier" | "later";

interface Edge {
  time: string;
  cursor?: string;
  isEnd?: boolean;
}

export class Capture {
  /** Oldest first. */
  rows: Row[] = [];
  selected: Row | undefined;
  triggered: Row | undefined;
  trigger: ((row: Row) => boolean) | null = null;
  /** Rows before which the gateway skipped some, because this page did not keep up. */
  readonly afterGap = new WeakSet<Row>();
  isLoading = false;
  problem: string | null = null;
  note: string | null = null;
  /** For the view to take: rows added or removed at the top, and a row to scroll to. */
  shift = 0;
  toReveal: Row | undefined;

  private readonly passes: (row: Row) => boolean;
  private edges: Partial<Record<Side, Edge>> = {};
  private cancel: (() => void) | null = null;
  private rowsLeft = Infinity;
  private freezeTimer: number | undefined;
  private hasGap = false;
  private goneTo: string | undefined;
  /** Counts fresh starts, so that an answer to an earlier one is dropped. */
  private turn = 0;

  constructor(
    public source: Source | null,
    private readonly bus: string,
    readonly kind: Kind,
    private readonly filter: Filter,
    private readonly onChange: () => void,
  ) {
    this.passes = testOf(filter);
  }

  get isLive(): boolean {
    return this.cancel !== null;
  }

  isAtEnd(side: Side): boolean {
    return this.edges[side]?.isEnd ?? false;
  }

  async follow(): Promise<void> {
    if (!this.source) return;
    const turn = this.restart();
    const method = this.kind === "words" ? "word.subscribe" : "message.subscribe";
    this.cancel = this.source.connection.subscribe(
      method,
      { bus: this.bus },
      (update) => this.take(update),
      (problem) => {
        this.problem = problem;
      },
    );
    await this.untilLogged(nanoseconds(now() + 100));
    if (turn === this.turn && this.rows.length < PAGE_ROWS) await this.load("earlier");
  }

  pause(): void {
    this.cancel?.();
    this.cancel = null;
    clearTimeout(this.freezeTimer);
    this.rowsLeft = Infinity;
    this.onChange();
  }

  select(row: Row | undefined): void {
    this.selected = row;
    this.pause();
  }

  /** Shows the log round that time, with the first row from it on selected. */
  async goTo(time: string): Promise<void> {
    const turn = this.restart();
    const start = shifted(time, -TIME_SLACK);
    this.goneTo = time;
    this.edges = { earlier: { time: start }, later: { time: start } };
    this.isLoading = true;
    await this.untilLogged(time);
    if (turn !== this.turn) return;
    this.isLoading = false;
    await this.load("later");
    if (turn !== this.turn) return;
    const first = this.rows.find((row) => row.time === time) ?? this.rows[0];
    await this.load("earlier");
    if (turn !== this.turn) return;
    this.selected = first;
    this.toReveal = first ?? this.rows.at(-1);
    this.onChange();
  }

  async load(side: Side): Promise<void> {
    if (this.isLoading || !this.source) return;
    const turn = this.turn;
    this.isLoading = true;
    this.note = this.problem = null;
    this.onChange();
    try {
      let [added, pages] = [0, 0];
      do added += await this.loadPage(side, this.source);
      while (
        turn === this.turn &&
        added < PAGE_ROWS / 4 &&
        ++pages < MAX_PAGES &&
        !this.isAtEnd(side)
      );
      if (turn === this.turn && added === 0 && !this.isAtEnd(side))
        this.note = `Nothing matches in the next stretch of the log. Press ${side} to search on.`;
    } catch (error) {
      if (turn === this.turn) this.problem = `Reading the log: ${(error as Error).message}`;
    }
    if (turn === this.turn) this.isLoading = false;
    this.onChange();
  }

  /** Where a capture that replaces this one is to begin; undefined for the present. */
  get place(): string | undefined {
    if (this.isLive) return undefined;
    return this.selected?.time ?? this.goneTo ?? this.rows.at(-1)?.time;
  }

  close(): void {
    this.turn++;
    this.pause();
  }

  private restart(): number {
    this.close();
    Object.assign(this, { rows: [], edges: {}, isLoading: false, problem: null, note: null });
    this.selected = this.triggered = this.goneTo = undefined;
    return this.turn;
  }

  /** The log is a moment behind the bus. A quiet bus never gets there, so the wait is short. */
  private async untilLogged(time: string): Promise<void> {
    for (let tries = 0; tries < 8; tries++) {
      const log = await this.source?.connection.call<LogStatus>("log.status").catch(() => null);
      if (!log?.writer || BigInt(log.to ?? 0) >= BigInt(time)) return;
      await new Promise((resolve) => setTimeout(resolve, 150));
    }
  }

  private take({ frame, messages, lost }: Update): void {
    if (lost) {
      this.hasGap = true;
      this.note = `${countText(lost)} were skipped here, and by the trigger. The log has them.`;
    }
    for (const row of frame ? frameWords(frame) : (messages ?? [])) {
      const isMatch = this.trigger?.(row);
      if (isMatch) this.fire(row);
      if (!isMatch && !this.passes(row)) continue;
      if (this.hasGap) this.afterGap.add(row);
      this.hasGap = false;
      this.rows.push(row);
      if (this.rowsLeft-- > 0) continue;
      this.freeze();
      break;
    }
    if (this.rows.length > MAX_ROWS) this.drop("earlier", MAX_ROWS / 10);
  }

  private fire(row: Row): void {
    this.trigger = null;
    this.triggered = row;
    this.rowsLeft = ROWS_AFTER_TRIGGER;
    this.freezeTimer = setTimeout(() => this.freeze(), AFTER_TRIGGER_MS);
  }

  private freeze(): void {
    this.selected = this.toReveal = this.triggered;
    this.pause();
  }

  private drop(side: Side, spare = 0): void {
    const count = this.rows.length - MAX_ROWS + spare;
    this.rows.splice(side === "earlier" ? 0 : this.rows.length - count, count);
    if (side === "earlier") this.shift -= count;
    delete this.edges[side];
  }

  private async loadPage(side: Side, { connection }: Source): Promise<number> {
    const isEarlier = side === "earlier";
    const outer = this.rows.at(isEarlier ? 0 : -1)?.time;
    // Rows can share a time, so the outer row's own is read again and what is known is left out.
    const fresh = { time: shifted(outer ?? nanoseconds(now()), isEarlier ? 1 : 0) };
    const known = this.edges[side];
    const edge: Edge = known && !(known.isEnd && outer) ? known : fresh;
    this.edges[side] = edge;
    const page = await connection.call<Paged & Record<Kind, Row[]>>(`history.${this.kind}`, {
      ...historyParams(this.kind, this.filter),
      ...(isEarlier ? { to: edge.time, backward: true } : { from: edge.time }),
      ...{ bus: this.bus, cursor: edge.cursor, limit: this.filter.text ? 2000 : PAGE_ROWS },
    });
    if (this.edges[side] !== edge) return 0;
    this.edges[side] = { time: edge.time, cursor: page.next ?? undefined, isEnd: !page.next };
    this.problem = page.damage[0] ?? this.problem;
    const keys = new Set(this.rows.map(keyOf));
    const rows = page[this.kind].filter((row) => this.passes(row) && !keys.has(keyOf(row)));
    this.rows = isEarlier ? rows.reverse().concat(this.rows) : this.rows.concat(rows);
    if (isEarlier) this.shift += rows.length;
    if (this.rows.length > MAX_ROWS) this.drop(isEarlier && !this.isLive ? "later" : "earlier");
    return rows.length;
  }
}
