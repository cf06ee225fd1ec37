// Choosing the bus of a view that shows one at a time.
import type { JSX } from "preact";
import { useGateway } from "../api/gateway";
import { Choice, Empty } from "../ui/parts";
import { go, href, useRoute } from "./route";

export function BusChoice({ name }: { name: string }): JSX.Element {
  const names = useGateway().status?.buses.map((bus) => bus.name) ?? [];
  const { view, query } = useRoute();
  const choose = (bus: string): void => go(href(view, bus, { show: query.get("show") }));
  return <Choice label="Bus" options={names} value={name} onChoose={choose} />;
}

export function NoSuchBus({ name, view }: { name: string; view: string }): JSX.Element {
  return (
    <Empty icon="info" title={name ? `There is no bus “${name}” that you may see` : "No buses"}>
      {name && <a href={href(view)}>Show the first bus</a>}
    </Empty>
  );
}
