import { useEffect, useState } from "preact/hooks";
import { Connection } from "./connection";

const RECONNECT_MS = 1000;
/** The status is asked for twice a second, so this much silence is a dead connection. */
const SILENCE_MS = 5000;

/** A websocket cannot tell why it was refused, but a request can. */
async function leaveIfLoggedOut(): Promise<void> {
  const response = await fetch("/", { redirect: "manual" }).catch(() => null);
  if (response?.type === "opaqueredirect") location.assign("/login");
}

/** The open connection, or null while it is being made again. */
export function useConnection(): Connection | null {
  const [open, setOpen] = useState<Connection | null>(null);
  useEffect(() => {
    function connect(): void {
      const connection = new Connection(
        () => setOpen(connection),
        () => {
          clearInterval(watchdog);
          setOpen(null);
          setTimeout(() => leaveIfLoggedOut().then(connect), RECONNECT_MS);
        },
      );
      const watchdog = setInterval(() => {
        if (!document.hidden && performance.now() - connection.lastHeard > SILENCE_MS)
          connection.close();
      }, 1000);
      document.onvisibilitychange = () => {
        connection.lastHeard = performance.now();
      };
    }
    connect();
  }, []);
  return open;
}

/** The latest result of a call, which is kept while the connection is down. */
export function useCall<Result>(
  connection: Connection | null,
  method: string,
  params: object = {},
  repeatMs = 0,
): Result | null {
  const [result, setResult] = useState<Result | null>(null);
  const paramsText = JSON.stringify(params);
  useEffect(() => {
    if (!connection) return;
    let isCurrent = true;
    const ask = (): void => {
      connection.call<Result>(method, JSON.parse(paramsText)).then(
        (answer) => isCurrent && setResult(answer),
        () => isCurrent && repeatMs === 0 && setResult(null),
      );
    };
    ask();
    const timer = repeatMs ? setInterval(ask, repeatMs) : undefined;
    return () => {
      isCurrent = false;
      clearInterval(timer);
    };
  }, [connection, method, paramsText, repeatMs]);
  return result;
}

/** Draws the component again at a steady pace, however fast its data changes. */
export function useRedraw(periodMs: number): void {
  const [, setTurn] = useState(0);
  useEffect(() => {
    const timer = setInterval(() => setTurn((turn) => turn + 1), periodMs);
    return () => clearInterval(timer);
  }, [periodMs]);
}
