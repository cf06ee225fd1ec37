import type { JSX } from "preact";
import type { Connection } from "./connection";
import { dateText } from "./format";
import { useCall } from "./hooks";
import { Panel } from "./Panel";
import type { GatewayEvent } from "./types";

const REFRESH_MS = 2000;
const TONES: Record<string, string> = { warning: "warning", error: "critical" };

export function Events({ connection }: { connection: Connection | null }): JSX.Element {
  const answer = useCall<{ events: GatewayEvent[] }>(connection, "event.list", {}, REFRESH_MS);
  const rows = (answer?.events ?? []).map((event) => (
    <tr key={`${event.time} ${event.bus} ${event.name}`}>
      <td class="quiet unbroken">{dateText(event.time)}</td>
      <td>{event.bus}</td>
      <td class={TONES[event.severity]}>{event.name}</td>
      <td>{event.text}</td>
    </tr>
  ));
  return (
    <Panel title="Events" wide>
      <div class="scroll">
        <table>
          <tbody>{rows.reverse()}</tbody>
        </table>
      </div>
    </Panel>
  );
}
