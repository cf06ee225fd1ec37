// The table of live values, and the plot of the one that is chosen in it.
import type { JSX } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import type { Connection } from "./connection";
import { ageText, countText, numberText, seconds } from "./format";
import { useCall, useRedraw } from "./hooks";
import { Panel } from "./Panel";
import { Plot } from "./Plot";
import type { Parameter, Sample } from "./types";

const MAX_ROWS = 200;
const REDRAW_MS = 200;

interface RowProps {
  parameter: Parameter;
  sample: Sample | undefined;
  isConnected: boolean;
  now: number;
  isChosen: boolean;
  onChoose: () => void;
}

function Row({ parameter, sample, isConnected, now, isChosen, onChoose }: RowProps): JSX.Element {
  const isStale = sample !== undefined && (!isConnected || sample.quality === "stale");
  let quality = sample?.quality ?? "missing";
  if (isStale) quality = isConnected ? `stale, ${ageText(now - seconds(sample.time))}` : "stale";
  const limitClass = isStale ? "quiet" : sample?.limit === "ok" ? undefined : sample?.limit;
  return (
    <tr data-parameter={parameter.name} class={isChosen ? "chosen" : undefined}>
      <td title={parameter.description ?? undefined}>
        <button type="button" class="link" aria-pressed={isChosen} onClick={onChoose}>
          {parameter.name}
        </button>
      </td>
      <td class={`number value ${limitClass ?? ""}`}>{numberText(sample?.value)}</td>
      <td>{parameter.unit}</td>
      <td class="number quiet">{numberText(sample?.raw)}</td>
      <td class={limitClass ?? undefined}>{sample?.limit}</td>
      <td
        class={`unbroken ${quality === "good" ? "quiet" : "warning"}`}
        title={sample?.flags.join(", ")}
      >
        {quality}
      </td>
    </tr>
  );
}

function searchParams(search: string): object {
  const literal = search.trim().replace(/[[\]\\]/g, "\\$&");
  return { limit: MAX_ROWS, patterns: [literal ? `*${literal}*` : "*"] };
}

interface Props {
  connection: Connection | null;
  /** The gateway's time in seconds; the browser's clock may be wrong. */
  now: number;
}

export function Telemetry({ connection, now }: Props): JSX.Element {
  const [search, setSearch] = useState("");
  const [chosen, setChosen] = useState<Parameter | null>(null);
  const samples = useRef(new Map<string, Sample>());
  const answer = useCall<{ total: number; parameters: Parameter[] }>(
    connection,
    "parameter.list",
    searchParams(search),
  );
  const parameters = answer?.parameters ?? [];
  const plotted = chosen ?? parameters[0];
  useRedraw(REDRAW_MS);

  useEffect(() => {
    if (!connection || !answer?.parameters.length) return;
    samples.current.clear();
    const patterns = answer.parameters.map((parameter) => parameter.name);
    return connection.subscribe("parameter.subscribe", { patterns }, (update) => {
      for (const sample of update.samples ?? []) samples.current.set(sample.name, sample);
    });
  }, [connection, answer]);

  const searchBox = (
    <input
      type="search"
      aria-label="Search parameters"
      placeholder="Search"
      maxLength={64}
      value={search}
      onInput={(event) => setSearch(event.currentTarget.value)}
    />
  );
  return (
    <>
      <Panel title="Values" controls={searchBox}>
        <div class="scroll">
          <table>
            <thead>
              <tr>
                <th>Parameter</th>
                <th class="number">Value</th>
                <th>Unit</th>
                <th class="number">Raw</th>
                <th>Limits</th>
                <th>Quality</th>
              </tr>
            </thead>
            <tbody>
              {parameters.map((parameter) => (
                <Row
                  key={parameter.name}
                  parameter={parameter}
                  sample={samples.current.get(parameter.name)}
                  isConnected={connection !== null}
                  now={now}
                  isChosen={parameter.name === plotted?.name}
                  onChoose={() => setChosen(parameter)}
                />
              ))}
            </tbody>
          </table>
        </div>
        {parameters.length === 0 && (
          <p class="quiet">{search ? "No parameter matches." : "There are no parameters."}</p>
        )}
        {answer && answer.total > parameters.length && (
          <p class="quiet">
            The first {parameters.length} of {countText(answer.total)}; search for the others.
          </p>
        )}
      </Panel>
      <Panel title="Plot" controls={<span class="quiet">{plotted?.name}</span>}>
        {plotted ? (
          <Plot key={plotted.name} connection={connection} parameter={plotted} now={now} />
        ) : (
          <p class="quiet">Choose a parameter in the table.</p>
        )}
      </Panel>
    </>
  );
}
