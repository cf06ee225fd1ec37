import type { JSX } from "preact";
import { useMemo, useState } from "preact/hooks";
import { search, useCatalogue } from "../api/catalogue";
import { Dialog } from "../ui/Dialog";
import { countText } from "../ui/format";
import { Button, Search } from "../ui/parts";

const SHOWN = 50;

interface Props {
  taken: string[];
  onPick: (name: string) => void;
  onClose: () => void;
}

/** Enter in the search field takes the first match. */
export function Picker({ taken, onPick, onClose }: Props): JSX.Element {
  const { entries } = useCatalogue();
  const [text, setText] = useState("");
  const found = useMemo(
    () => search(entries, text).filter(({ name }) => !taken.includes(name)),
    [entries, text],
  );
  const pick = (name: string | undefined): void => {
    if (!name) return;
    onPick(name);
    onClose();
  };
  return (
    <Dialog title="Add a parameter" onClose={onClose}>
      <form
        onSubmit={(event) => {
          event.preventDefault();
          pick(found[0]?.name);
        }}
      >
        <Search label="Search parameters" value={text} onInput={setText} />
        <div class="choices picker">
          {found.slice(0, SHOWN).map(({ name, description, unit }) => (
            <Button key={name} onClick={() => pick(name)}>
              {name} <span class="muted">{description ?? unit}</span>
            </Button>
          ))}
        </div>
        <footer>
          <span class="muted grow">
            {found.length > SHOWN ? `The first ${SHOWN} of ` : ""}
            {countText(found.length)} found
          </span>
          <Button onClick={onClose}>Cancel</Button>
        </footer>
      </form>
    </Dialog>
  );
}
