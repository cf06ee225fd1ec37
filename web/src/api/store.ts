import { useLayoutEffect, useState } from "preact/hooks";

/** State that outlives any one view. */
export class Store<State extends object> {
  private readonly listeners = new Set<() => void>();

  constructor(public state: State) {}

  set(change: Partial<State>): void {
    this.state = { ...this.state, ...change };
    for (const listener of this.listeners) listener();
  }

  listen(listener: () => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }
}

export function useStore<State extends object>(store: Store<State>): State {
  const [, setState] = useState(store.state);
  useLayoutEffect(() => {
    setState(store.state);
    return store.listen(() => setState(store.state));
  }, [store]);
  return store.state;
}
