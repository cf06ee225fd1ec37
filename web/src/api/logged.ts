import { useEffect, useState } from "preact/hooks";
import { nanoseconds } from "../ui/format";
import { now, useGateway } from "./gateway";
import type { Paged } from "./types";

const PAGE = 300;
export const MAX_LOGGED = 6000;

export interface Logged<Row> {
  rows: Row[];
  problem: string | null;
  /** Null once there is nothing older, or there is no room for it. */
  loadOlder: (() => void) | null;
}

/** The log's commands or events before the gateway's time, newest first. `turn` starts it afresh. */
export function useLogged<Row>(key: "commands" | "events", filter: object, turn = 0): Logged<Row> {
  const { source } = useGateway();
  const [logged, setLogged] = useState<Logged<Row>>({ rows: [], problem: null, loadOlder: null });
  useEffect(() => {
    let isCurrent = true;
    const params = { ...filter, to: nanoseconds(now() + 1), backward: true, limit: PAGE };
    const load = async (known: Row[], cursor?: string): Promise<void> => {
      if (!source) return;
      try {
        type Page = Paged & Record<typeof key, Row[]>;
        const page = await source.connection.call<Page>(`history.${key}`, { ...params, cursor });
        const [rows, next] = [known.concat(page[key]), page.next];
        const loadOlder = next && rows.length < MAX_LOGGED ? () => load(rows, next) : null;
        if (isCurrent) setLogged({ rows, problem: page.damage[0] ?? null, loadOlder });
      } catch (error) {
        if (isCurrent && !source.connection.isClosed)
          setLogged({ rows: known, problem: (error as Error).message, loadOlder: null });
      }
    };
    load([]);
    return () => {
      isCurrent = false;
    };
  }, [source, key, JSON.stringify(filter), turn]);
  return logged;
}
