// Choosing, saving and deleting the views that the gateway keeps for all its users.
import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { call, hasRole } from "../api/gateway";
import type { Answer } from "../api/hooks";
import type { SavedView } from "../api/types";
import { go, href } from "../shell/route";
import { FormDialog, Input, textOf } from "../ui/Dialog";
import { Button, Choice } from "../ui/parts";
import { report } from "../ui/toasts";
import type { Layout } from "./layout";

interface Props {
  views: Answer<{ views: SavedView[] }>;
  saved: SavedView | undefined;
  isEdited: boolean;
  layout: Layout;
  span: number;
}

function SaveDialog({
  views,
  saved,
  layout,
  span,
  onClose,
}: Props & { onClose: () => void }): JSX.Element {
  async function save(form: FormData): Promise<void> {
    const name = textOf(form, "name");
    if (name !== saved?.name && views.result?.views.some((view) => view.name === name))
      throw new Error("Another view has that name. To change that one, open it first.");
    const plots = layout.map((parameters) => ({ parameters }));
    const replace = name === saved?.name;
    await call("view.save", { name, plots, span: `${Math.round(span)}ms`, replace });
    report("good", `Saved “${name}”. This page's address now leads to it.`);
    views.reload();
    go(href("plots", name));
  }

  return (
    <FormDialog title="Save this view" action="Save" onSubmit={save} onClose={onClose}>
      <Input
        label="Name"
        name="name"
        initial={saved?.name}
        isRequired
        hint="It is kept on the gateway, for all users, with its own address."
      />
    </FormDialog>
  );
}

export function SavedViews(props: Props): JSX.Element {
  const { views, saved, isEdited, layout, span } = props;
  const [dialog, setDialog] = useState<"save" | "delete" | null>(null);
  const names = views.result?.views.map(({ name }) => name).sort() ?? [];
  const obstacle = hasRole("operator") ? undefined : "This needs the operator role.";
  const close = (): void => setDialog(null);

  async function remove(): Promise<void> {
    await call("view.delete", { name: saved?.name });
    views.reload();
    go(href("plots", "", { p: layout.map(String), span: String(span) }));
  }

  const textFor = (name: string): string =>
    isEdited && name === saved?.name ? `${name} (edited)` : name;
  return (
    <>
      <Choice
        label="Saved view"
        options={[
          ["", "New view"],
          ...names.map((name): [string, string] => [name, textFor(name)]),
        ]}
        value={saved?.name ?? ""}
        onChoose={(name) => go(href("plots", name))}
      />
      <Button
        obstacle={layout.length ? obstacle : "Add a plot first."}
        onClick={() => setDialog("save")}
      >
        Save…
      </Button>
      {saved && (
        <Button
          icon="close"
          label="Delete this view"
          obstacle={obstacle}
          onClick={() => setDialog("delete")}
        />
      )}
      {dialog === "save" && <SaveDialog {...props} onClose={close} />}
      {dialog === "delete" && (
        <FormDialog
          title="Delete this view?"
          action="Delete"
          isDangerous
          onSubmit={remove}
          onClose={close}
        >
          <p>
            “{saved?.name}”, saved by {saved?.user}, will be gone for all users.
          </p>
        </FormDialog>
      )}
    </>
  );
}
