import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { matcher } from "../api/catalogue";
import type { NamedCommand } from "../api/commandTypes";
import { busObstacle, hasRole, useGateway } from "../api/gateway";
import { useCall } from "../api/hooks";
import { BusChoice, NoSuchBus } from "../shell/buses";
import { href, useRoute } from "../shell/route";
import { Badge, Empty, Problem, Search } from "../ui/parts";
import { BusHolds, Control, InhibitNotice } from "./Control";
import { CommandForm, Guards } from "./Form";
import { History } from "./History";
import { GROUPS, type Offer, offersOf } from "./offers";

function OfferList({
  bus,
  offers,
  chosen,
}: {
  bus: string;
  offers: Offer[];
  chosen?: Offer;
}): JSX.Element {
  const [text, setText] = useState("");
  const matches = matcher(text);
  const found = offers.filter(({ name, help }) => matches(`${name} ${help}`.toLowerCase()));
  return (
    <nav class="panel offers" aria-label="Commands">
      <Search label="Search commands" value={text} onInput={setText} />
      <div class="scroll choices">
        {GROUPS.map((group) => {
          const members = found.filter((offer) => offer.group === group);
          return (
            members.length > 0 && [
              <h3 key={group}>{group}</h3>,
              ...members.map((offer) => (
                <a
                  key={offer.key}
                  href={href("commands", bus, { send: offer.key })}
                  aria-current={offer.key === chosen?.key}
                  title={offer.help ?? undefined}
                >
                  <span>{offer.name}</span>
                  <Guards named={offer.named} />
                </a>
              )),
            ]
          );
        })}
        {found.length === 0 && <p class="muted">None.</p>}
      </div>
    </nav>
  );
}

export function Commanding(): JSX.Element {
  const { status, protocols, replay } = useGateway();
  const { subject, query } = useRoute();
  const buses = status?.buses ?? [];
  const bus = subject ? buses.find(({ name }) => name === subject) : buses[0];
  const list = useCall<{ commands: NamedCommand[] }>(
    "command.list",
    bus && !replay ? { bus: bus.name } : null,
  );
  if (replay)
    return (
      <>
        <div class="panel">
          <Empty icon="replay" title="A replay cannot transmit">
            Below are the commands that had been sent by the replay's time.
          </Empty>
        </div>
        <History />
      </>
    );
  if (!bus) return <NoSuchBus name={subject} view="commands" />;
  const offers = offersOf(bus, list.result?.commands ?? [], protocols).filter(
    ({ role }) => role !== "admin" || hasRole(role),
  );
  const chosen = offers.find(({ key }) => key === query.get("send"));
  return (
    <>
      <div class="toolbar">
        <BusChoice name={bus.name} />
        <span class="muted">{bus.description}</span>
        {bus.link.state === "down" && <Badge tone="critical">link down</Badge>}
        <BusHolds bus={bus} />
        <span class="grow" />
        {!bus.rack && <Control bus={bus} />}
      </div>
      <Problem text={list.problem} />
      <InhibitNotice bus={bus} />
      <div class="commanding">
        <OfferList bus={bus.name} offers={offers} chosen={chosen} />
        {chosen ? (
          <CommandForm
            key={chosen.title}
            offer={chosen}
            circumstances={JSON.stringify([bus.inhibit, bus.control, bus.link.state])}
          />
        ) : (
          <div class="panel command">
            <Empty
              icon="commands"
              title={offers.length ? "Choose a command" : `Nothing can be sent on ${bus.name}`}
            >
              {offers.length
                ? "You see its words before anything is sent."
                : (bus.rack && busObstacle(bus)) || "Named commands come from the configuration."}
            </Empty>
          </div>
        )}
        <History />
      </div>
    </>
  );
}
