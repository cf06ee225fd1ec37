import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { call, hasRole, useGateway } from "../api/gateway";
import { useCall } from "../api/hooks";
import type { Token, User } from "../api/types";
import { Dialog, FormDialog, Input, textOf } from "../ui/Dialog";
import { dateText } from "../ui/format";
import { Badge, Button, type Columns, Empty, Notice, Panel, Problem, Table } from "../ui/parts";
import { attempt, report } from "../ui/toasts";

const USER_COLUMNS: Columns = [
  ["Name"],
  ["Role"],
  ["Buses"],
  ["Logs in with"],
  ["", "actions w-14"],
];
const TOKEN_COLUMNS: Columns = [
  ["Label"],
  ["User"],
  ["Created"],
  ["Expires"],
  ["", "actions w-14"],
];
const ROLES: [string, string][] = [
  ["viewer", "viewer: sees everything, changes nothing"],
  ["operator", "operator: named commands, faults, alarms"],
  ["admin", "admin: also raw operations and users"],
];

interface Closable {
  onClose: () => void;
}

function UserDialog({ user, onClose }: Closable & { user?: User }): JSX.Element {
  const buses = useGateway().status?.buses.map(({ name }) => name) ?? [];
  const submit = (form: FormData): Promise<unknown> =>
    call(user ? "user.update" : "user.add", {
      name: user?.name ?? textOf(form, "name"),
      role: textOf(form, "role"),
      buses: form.getAll("buses"),
      password: form.get("password") || undefined,
    });
  return (
    <FormDialog
      title={user ? `Change ${user.name}` : "Add a user"}
      action={user ? "Save" : "Add"}
      onSubmit={submit}
      onClose={onClose}
    >
      {!user && <Input label="Name" name="name" isRequired />}
      <Input label="Role" name="role" options={ROLES} initial={user?.role} />
      <Input
        label="Password"
        name="password"
        type="password"
        hint={
          user ? "Leave it empty to keep it." : "Leave it empty for a script that uses only tokens."
        }
      />
      <fieldset class="ticks">
        <legend>Limit to these buses (none ticked: all)</legend>
        {[...new Set([...buses, ...(user?.buses ?? [])])].map((name) => (
          <label key={name}>
            <input
              type="checkbox"
              name="buses"
              value={name}
              defaultChecked={user?.buses.includes(name)}
            />{" "}
            {name}
          </label>
        ))}
      </fieldset>
    </FormDialog>
  );
}

function TokenDialog({ users, onClose }: Closable & { users: User[] }): JSX.Element {
  const [secret, setSecret] = useState<string | null>(null);
  async function create(form: FormData): Promise<void> {
    const params = {
      user: textOf(form, "user"),
      label: textOf(form, "label") || undefined,
      expires: textOf(form, "expires"),
    };
    setSecret((await call<{ token: string }>("token.create", params)).token);
  }
  const copy = (): unknown =>
    attempt(
      "copy it",
      navigator.clipboard.writeText(secret ?? "").then(() => report("good", "Copied.")),
    );
  if (secret)
    return (
      <Dialog title="The new token" onClose={onClose}>
        <Notice tone="warning">Copy it now. The gateway keeps only its hash.</Notice>
        <code class="secret">{secret}</code>
        <footer>
          <Button onClick={copy}>Copy</Button>
          <Button class="primary" onClick={onClose}>
            Done
          </Button>
        </footer>
      </Dialog>
    );
  return (
    <FormDialog
      title="Create a token"
      action="Create"
      onSubmit={create}
      onDone={() => null}
      onClose={onClose}
    >
      <Input
        label="For the user"
        name="user"
        options={users.map(({ name, role }) => [name, `${name} (${role})`])}
      />
      <Input label="Label" name="label" hint="What will use it." />
      <Input
        label="Expires after"
        name="expires"
        initial="90d"
        isRequired
        hint="Such as 12h or 30d."
      />
    </FormDialog>
  );
}

export function PasswordDialog({ onClose }: Closable): JSX.Element {
  const submit = (form: FormData): Promise<unknown> =>
    call("password.change", Object.fromEntries(form));
  return (
    <FormDialog title="Change your password" action="Change" onSubmit={submit} onClose={onClose}>
      <Input label="Present password" name="old_password" type="password" isRequired />
      <Input
        label="New password"
        name="password"
        type="password"
        isRequired
        hint="You will have to log in again."
      />
    </FormDialog>
  );
}

interface PanelProps extends Closable {
  all: User[];
  obstacle: string | undefined;
  setDialog: (dialog: JSX.Element) => void;
  confirm: (action: string, what: string, method: string, target: object) => () => void;
}

function UserPanel({ all, obstacle, setDialog, onClose, confirm }: PanelProps): JSX.Element {
  return (
    <Panel
      title="Users"
      tools={
        <Button
          icon="plus"
          obstacle={obstacle}
          onClick={() => setDialog(<UserDialog onClose={onClose} />)}
        >
          Add user
        </Button>
      }
    >
      <Table columns={USER_COLUMNS}>
        {all.map((user) => (
          <tr key={user.name} data-user={user.name}>
            <td>
              <strong>{user.name}</strong>
            </td>
            <td>{user.role}</td>
            <td>{user.buses.join(", ") || "all"}</td>
            <td>{user.has_password ? "a password or a token" : "a token"}</td>
            <td class="actions">
              <Button
                obstacle={obstacle}
                onClick={() => setDialog(<UserDialog user={user} onClose={onClose} />)}
              >
                Change
              </Button>
              <Button
                obstacle={obstacle}
                onClick={confirm("Remove", user.name, "user.remove", { name: user.name })}
              >
                Remove
              </Button>
            </td>
          </tr>
        ))}
      </Table>
    </Panel>
  );
}

function TokenPanel(props: PanelProps & { tokens?: Token[] }): JSX.Element {
  const { all, tokens, obstacle, setDialog, onClose, confirm } = props;
  return (
    <Panel
      title="Tokens"
      tools={
        <Button
          icon="plus"
          obstacle={obstacle}
          onClick={() => setDialog(<TokenDialog users={all} onClose={onClose} />)}
        >
          Create token
        </Button>
      }
    >
      <Table columns={TOKEN_COLUMNS}>
        {tokens?.map(({ id, label, user, created, expires, expired }) => (
          <tr key={id} data-token={label}>
            <td>
              <strong>{label}</strong> <span class="muted mono">{id}</span>
            </td>
            <td>{user}</td>
            <td>{dateText(created)}</td>
            <td>
              {expires ? dateText(expires) : "never"}{" "}
              {expired && <Badge tone="warning">expired</Badge>}
            </td>
            <td class="actions">
              <Button
                obstacle={obstacle}
                onClick={confirm("Revoke", `the token ${label || id}`, "token.revoke", { id })}
              >
                Revoke
              </Button>
            </td>
          </tr>
        ))}
      </Table>
      {tokens?.length === 0 && (
        <Empty icon="lock" title="No tokens">
          A script or the command line uses one in place of a password.
        </Empty>
      )}
    </Panel>
  );
}

export function Users(): JSX.Element {
  const { source } = useGateway();
  const params = hasRole("admin") ? {} : null;
  const users = useCall<{ users: User[] }>("user.list", params);
  const tokens = useCall<{ tokens: Token[] }>("token.list", params);
  const [dialog, setDialog] = useState<JSX.Element | null>(null);
  const obstacle = source ? undefined : "There is no connection to the gateway.";
  const onClose = (): void => {
    setDialog(null);
    users.reload();
    tokens.reload();
  };
  const confirm = (action: string, what: string, method: string, target: object) => (): void =>
    setDialog(
      <FormDialog
        title={`${action} ${what}?`}
        action={action}
        isDangerous
        onSubmit={() => call(method, target)}
        onClose={onClose}
      >
        <p>Its access ends at once, open connections included.</p>
      </FormDialog>,
    );
  if (!params) return <Empty icon="lock" title="Users and tokens are for admins" />;
  const all = users.result?.users ?? [];
  const actions = { obstacle, setDialog, onClose, confirm };
  return (
    <>
      <Problem text={users.problem ?? tokens.problem} />
      <UserPanel all={all} {...actions} />
      <TokenPanel all={all} tokens={tokens.result?.tokens} {...actions} />
      {dialog}
    </>
  );
}
