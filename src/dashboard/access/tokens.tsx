import type { VNode } from "preact";
import type { TokenInfo } from "../../client/index.ts";
import { useLive } from "../state/live.ts";
import { place } from "../state/place.ts";
import { connect, useSession } from "../state/session.ts";
import { useStore } from "../state/store.ts";
import { Confirm } from "../ui/confirm.tsx";
import { DialogButton } from "../ui/dialog.tsx";
import { Empty, Pending } from "../ui/notices.tsx";
import { Pager } from "../ui/pager.tsx";
import { type Column, Table } from "../ui/table.tsx";
import { Relative } from "../ui/time.tsx";
import { TokenDialog } from "./token-dialog.tsx";

const PAGE_SIZE = 25;

const columns: Column<TokenInfo>[] = [
  {
    title: "Token",
    kind: "main",
    cell: ({ label, id, queues, clientCertificate }) => (
      <>
        <b class="clipped">{label ?? "No label"}</b>
        <small>
          <code>{id}</code> · {queues?.join(", ") ?? "all queues"}
          {clientCertificate && " · needs a client certificate"}
        </small>
      </>
    ),
  },
  { title: "Scopes", cell: ({ scopes }) => scopes.join(", ") },
  { title: "Created", kind: "number", cell: ({ createdAt }) => <Relative to={createdAt} /> },
  { title: "Expires", kind: "number", cell: ({ expiresAt }) => (expiresAt ? <Relative to={expiresAt} /> : "Never") },
];

export function Tokens({ tenant }: { tenant: string }): VNode {
  const { cursor } = useStore(place).query;
  const { operator } = useSession();
  const handle = connect().tenant(tenant);
  const live = useLive((signal) => handle.tokens({ limit: PAGE_SIZE, signal }).page(cursor), [cursor]);
  const tokens = live.data?.items;

  function revokeButton({ id, label }: TokenInfo): VNode {
    async function revoke(): Promise<string> {
      await handle.revokeToken(id);
      return "Revoked the token.";
    }
    const confirmation = (
      <Confirm title="Revoke this token?" action="Revoke" onConfirm={revoke}>
        Whatever uses <b>{label ?? id}</b> is locked out.
      </Confirm>
    );
    return (
      <DialogButton class="danger" opens={confirmation}>
        Revoke
      </DialogButton>
    );
  }

  return (
    <section class="card" aria-label="Tokens">
      <div class="card-head">
        <h2>Tokens</h2>
        <DialogButton opens={<TokenDialog tenant={tenant} />}>New token</DialogButton>
      </div>
      <Pending of={live} isPart={operator} />
      {tokens?.length === 0 && (
        <Empty title="No tokens">
          <p>Give each program one of its own, with no more scopes than it needs.</p>
        </Empty>
      )}
      {tokens && tokens.length > 0 && (
        <Table
          label="Tokens"
          columns={[...columns, { title: "Actions", kind: "buttons", cell: revokeButton }]}
          rows={tokens}
          keyOf={({ id }) => id}
        />
      )}
      {live.data && <Pager next={live.data.cursor} />}
    </section>
  );
}
