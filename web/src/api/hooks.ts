import { useEffect, useState } from "preact/hooks";
import { useGateway } from "./gateway";

export interface Answer<Result> {
  /** The latest, which is kept while the connection is down. */
  result: Result | null;
  problem: string | null;
  reload: () => void;
}

/** Calls a method that changes nothing, and again `repeatMs` after each answer. Null calls none. */
export function useCall<Result>(
  method: string,
  params: object | null = {},
  repeatMs = 0,
): Answer<Result> {
  const { source } = useGateway();
  const question = JSON.stringify([method, params]);
  const none = { question, result: null as Result | null, problem: null as string | null };
  const [answer, setAnswer] = useState(none);
  const [turn, setTurn] = useState(0);
  useEffect(() => {
    if (!source || !params) return;
    let isCurrent = true;
    let timer: number | undefined;
    const ask = async (): Promise<void> => {
      const next = await source.connection.call<Result>(method, params).then(
        (result) => ({ ...none, result }),
        (error: Error) => ({ ...none, problem: error.message }),
      );
      if (!isCurrent || source.connection.isClosed) return;
      setAnswer(next);
      if (repeatMs) timer = setTimeout(ask, repeatMs);
    };
    ask();
    return () => {
      isCurrent = false;
      clearTimeout(timer);
    };
  }, [source, question, repeatMs, turn]);
  const { result, problem } = answer.question === question ? answer : none;
  return { result, problem, reload: () => setTurn((last) => last + 1) };
}

/** Draws the component again at a steady pace, however fast its data changes. */
export function useRedraw(periodMs: number): () => void {
  const [, setTurn] = useState(0);
  const redraw = (): void => setTurn((turn) => turn + 1);
  useEffect(() => {
    const timer = setInterval(() => document.hidden || redraw(), periodMs);
    return () => clearInterval(timer);
  }, [periodMs]);
  return redraw;
}

/** The value, once it has stopped changing. */
export function useSettled<Value>(value: Value, delayMs: number, initial = value): Value {
  const [settled, setSettled] = useState(initial);
  useEffect(() => {
    const timer = setTimeout(() => setSettled(value), delayMs);
    return () => clearTimeout(timer);
  }, [value, delayMs]);
  return settled;
}
