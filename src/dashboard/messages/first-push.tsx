import type { VNode } from "preact";
import { place } from "../state/place.ts";
import { useSession } from "../state/session.ts";
import { Copyable } from "../ui/copyable.tsx";

/** A command that works as it stands. It is shown only for names that the server took, and those need no escaping. */
export function FirstPush({ queue }: { queue: string }): VNode {
  const { tenant } = place.value.query;
  const parts = [
    `curl '${location.origin}/v1/queues/${queue}/messages?create=true'`,
    !useSession().open && '-H "Authorization: Bearer $FIRSTOUT_TOKEN"',
    tenant && `-H 'Firstout-Tenant: ${tenant}'`,
    `-d '{"body": "Hello"}'`,
  ];
  return <Copyable text={parts.filter(Boolean).join(" \\\n  ")} />;
}
