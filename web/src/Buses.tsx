import type { JSX } from "preact";
import { countText } from "./format";
import { Panel } from "./Panel";
import type { Bus, Protocol } from "./types";

interface Props {
  buses: Bus[];
  protocols: Protocol[];
  isConnected: boolean;
}

function errorsText(bus: Bus, protocols: Protocol[]): string {
  const counters = protocols.find((protocol) => protocol.name === bus.protocol)?.counters ?? [];
  const parts = counters
    .filter(({ name, error }) => error && bus.counters[name])
    .map(({ name }) => `${name} ${countText(bus.counters[name] ?? 0)}`);
  return parts.join(", ") || "none";
}

export function Buses({ buses, protocols, isConnected }: Props): JSX.Element {
  return (
    <Panel title="Buses" wide>
      <div class="scroll">
        <table>
          <thead>
            <tr>
              <th>Bus</th>
              <th>Role</th>
              <th>Link</th>
              <th class="number">Planned load</th>
              <th class="number">Words sent</th>
              <th class="number">Words received</th>
              <th>Errors</th>
            </tr>
          </thead>
          <tbody>
            {buses.map((bus) => (
              <tr key={bus.name} data-bus={bus.name}>
                <td>
                  <b>{bus.name}</b> <span class="quiet">{bus.description}</span>
                </td>
                <td>
                  {bus.protocol} {bus.role}
                </td>
                <td>
                  {isConnected ? (
                    <>
                      <b class={bus.link.state === "up" ? "good" : "critical"}>{bus.link.state}</b>{" "}
                      <span class="quiet">{bus.link.detail}</span>
                    </>
                  ) : (
                    <span class="quiet">unknown</span>
                  )}
                </td>
                <td class="number">{bus.load ? `${(bus.load * 100).toFixed(1)}%` : "–"}</td>
                <td class="number">{countText(bus.words.tx)}</td>
                <td class="number">{countText(bus.words.rx)}</td>
                <td class={bus.errors ? "warning" : "quiet"}>{errorsText(bus, protocols)}</td>
              </tr>
            ))}
          </tbody>
        </table>
      </div>
    </Panel>
  );
}
