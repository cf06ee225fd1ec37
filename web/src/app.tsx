import { type JSX, render } from "preact";
import { Buses } from "./Buses";
import { Command } from "./Command";
import { Events } from "./Events";
import { countText, dateText, seconds } from "./format";
import { useCall, useConnection } from "./hooks";
import { Telemetry } from "./Telemetry";
import { Traffic } from "./Traffic";
import type { Protocol, Status } from "./types";

const STATUS_MS = 500;

function Mode({ status }: { status: Status | null }): JSX.Element {
  if (!status) return <output class="mode critical">DISCONNECTED</output>;
  if (!status.replay) return <output class="mode good">LIVE</output>;
  const { state, speed } = status.replay;
  const pace = speed === null ? "flat out" : `${speed}×`;
  return <output class="mode warning">REPLAY, {state === "playing" ? pace : state}</output>;
}

function LogHealth({ log }: { log: NonNullable<Status["log"]> }): JSX.Element {
  if (log.failure) return <span class="critical">The log cannot be written: {log.failure}</span>;
  return (
    <span class={log.lost_words ? "critical" : "quiet"}>
      {countText(log.durable_words)} words logged, {countText(log.lost_words)} lost
    </span>
  );
}

function App(): JSX.Element {
  const connection = useConnection();
  const status = useCall<Status>(connection, "gateway.status", {}, STATUS_MS);
  const protocols =
    useCall<{ protocols: Protocol[] }>(connection, "protocol.list")?.protocols ?? [];
  return (
    <>
      <header class="bar">
        <h1>busgate</h1>
        <Mode status={connection && status} />
        {status && <span>{dateText(status.time)}</span>}
        {status?.log && <LogHealth log={status.log} />}
        <form method="post" action="/logout">
          <span class="quiet">{status?.user}</span> <button type="submit">Log out</button>
        </form>
      </header>
      {status && (
        <main>
          <Buses buses={status.buses} protocols={protocols} isConnected={connection !== null} />
          <Telemetry connection={connection} now={seconds(status.time)} />
          <Traffic connection={connection} buses={status.buses.map((bus) => bus.name)} />
          <Command
            connection={connection}
            buses={status.buses}
            protocols={protocols}
            isReplay={status.mode === "replay"}
          />
          <Events connection={connection} />
        </main>
      )}
    </>
  );
}

render(<App />, document.body);
