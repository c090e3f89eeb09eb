import type { VNode } from "preact";
import type { TenantInfo } from "../../client/index.ts";
import { useLive } from "../state/live.ts";
import { linkTo, place } from "../state/place.ts";
import { connect, useSession } from "../state/session.ts";
import { useStore } from "../state/store.ts";
import { DialogButton } from "../ui/dialog.tsx";
import { Pending } from "../ui/notices.tsx";
import { Page } from "../ui/page.tsx";
import { Pager } from "../ui/pager.tsx";
import { type Column, Table } from "../ui/table.tsx";
import { Relative } from "../ui/time.tsx";
import { TenantDialog } from "./tenant-dialog.tsx";

const PAGE_SIZE = 25;

const columns: Column<Pick<TenantInfo, "name" | "createdAt">>[] = [
  {
    title: "Tenant",
    kind: "main",
    cell: ({ name }) => (
      <a class="row-link" href={linkTo(["tenants", name])}>
        {name}
      </a>
    ),
  },
  { title: "Created", kind: "number", cell: ({ createdAt }) => <Relative to={createdAt} /> },
  { title: "Actions", kind: "buttons", cell: ({ name }) => <QueuesLink tenant={name} /> },
];

export function QueuesLink({ tenant }: { tenant: string }): VNode {
  return (
    <a class="button" href={linkTo([], { tenant: tenant === "default" ? undefined : tenant })}>
      See queues
    </a>
  );
}

export function TenantsPage(): VNode {
  const { cursor } = useStore(place).query;
  const live = useLive((signal) => connect().tenants({ limit: PAGE_SIZE, signal }).page(cursor), [cursor]);
  const actions = useSession().operator && <DialogButton opens={<TenantDialog />}>New tenant</DialogButton>;
  return (
    <Page title="Tenants" actions={actions}>
      <p class="faint">Each tenant has its own queues, tokens and quotas. Open one to make or revoke its tokens.</p>
      <Pending of={live} />
      {live.data && (
        <div class="card">
          <Table label="Tenants" columns={columns} rows={live.data.items} keyOf={({ name }) => name} />
          <Pager next={live.data.cursor} />
        </div>
      )}
    </Page>
  );
}
