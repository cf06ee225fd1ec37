// Every view has a URL: #/VIEW/SUBJECT?QUERY.
import { Store, useStore } from "../api/store";

export interface Route {
  view: string;
  subject: string;
  query: URLSearchParams;
}

type Query = Record<string, string | string[] | null | undefined>;

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

function parse(): Route {
  const [, view, subject, query] = /^#\/([^/?]*)\/?([^?]*)\??(.*)$/.exec(location.hash) ?? [];
  return {
    view: view || "overview",
    subject: decode(subject ?? ""),
    query: new URLSearchParams(query),
  };
}

export const route = new Store<Route>(parse());
addEventListener("hashchange", () => route.set(parse()));

export const useRoute = (): Route => useStore(route);

export function href(view: string, subject = "", query: Query = {}, base = ""): string {
  const params = new URLSearchParams(base);
  for (const [key, values] of Object.entries(query)) {
    params.delete(key);
    for (const value of [values ?? []].flat()) if (value) params.append(key, value);
  }
  const search = params.toString().replaceAll("%2C", ",");
  return `#/${view}${subject && `/${encodeURIComponent(subject)}`}${search && `?${search}`}`;
}

/** `isSameStep` leaves the Back button alone, for changes as small as a typed letter. */
export function go(target: string, isSameStep = false): void {
  if (isSameStep) history.replaceState(null, "", target);
  else if (target !== location.hash) history.pushState(null, "", target);
  route.set(parse());
}

export function setQuery(query: Query, isSameStep = true): void {
  const { view, subject, query: old } = route.state;
  go(href(view, subject, query, old.toString()), isSameStep);
}

/** The analyser at a moment, or over a stretch, of a bus. */
export function wordsHref(bus: string, at: string, until?: string | null): string {
  return href("analyser", bus, { at, until });
}
