// The descriptions of all parameters, fetched once so that a search needs no round trip.
import { useEffect } from "preact/hooks";
import { milliseconds } from "../ui/format";
import { type Source, useGateway } from "./gateway";
import { Store, useStore } from "./store";
import type { Parameter } from "./types";

const MAX_PARAMETERS = 500_000;

export interface Entry extends Omit<Parameter, "stale_after"> {
  staleMs: number;
  /** What a search looks through, in lower case. */
  text: string;
}

interface Catalogue {
  entries: Entry[];
  byName: Map<string, Entry>;
  total: number;
  isLoaded: boolean;
  problem: string | null;
}

const catalogue = new Store<Catalogue>({
  entries: [],
  byName: new Map(),
  total: 0,
  isLoaded: false,
  problem: null,
});
let loadedFor: symbol | undefined;

function entryOf({ name, bus, description, unit, states, limits, stale_after }: Parameter): Entry {
  const text = `${name} ${unit ?? ""} ${description ?? ""}`.toLowerCase();
  return { name, bus, description, unit, states, limits, staleMs: milliseconds(stale_after), text };
}

async function load({ connection, origin }: Source): Promise<void> {
  const isFirst = !catalogue.state.isLoaded;
  const byName = new Map<string, Entry>();
  let entries: Entry[] = [];
  for (let isLoaded = false; !isLoaded; ) {
    const { total, parameters } = await connection.call<{ total: number; parameters: Parameter[] }>(
      "parameter.list",
      { offset: entries.length },
    );
    if (loadedFor !== origin) return;
    const page = parameters.map(entryOf);
    for (const entry of page) byName.set(entry.name, entry);
    entries = entries.concat(page);
    isLoaded = page.length === 0 || entries.length >= Math.min(total, MAX_PARAMETERS);
    // After a reconnection the old list stays until the new one is whole, so that no row moves.
    if (isFirst || isLoaded) catalogue.set({ entries, byName, total, isLoaded, problem: null });
  }
}

export function useCatalogue(): Catalogue {
  const { source } = useGateway();
  useEffect(() => {
    if (!source || loadedFor === source.origin) return;
    loadedFor = source.origin;
    load(source).catch((error: Error) => {
      if (!source.connection.isClosed) catalogue.set({ problem: error.message });
    });
  }, [source]);
  return useStore(catalogue);
}

/** Each word of the query must occur in the text, or must not if it begins with a minus. */
export function matcher(query: string): (lowerCaseText: string) => boolean {
  const terms = query.toLowerCase().split(/\s+/).filter(Boolean);
  const isExclusion = (term: string): boolean => term.length > 1 && term.startsWith("-");
  const wanted = terms.filter((term) => !isExclusion(term));
  const unwanted = terms.filter(isExclusion).map((term) => term.slice(1));
  return (text) =>
    wanted.every((term) => text.includes(term)) && !unwanted.some((term) => text.includes(term));
}

export function search(entries: Entry[], query: string, bus = ""): Entry[] {
  const matches = matcher(query);
  return entries.filter((entry) => (!bus || entry.bus === bus) && matches(entry.text));
}
