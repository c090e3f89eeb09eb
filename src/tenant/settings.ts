import { Refusal } from "../protocol/refusal.ts";
import type { TenantSettings } from "../protocol/tenants.ts";
import type { TenantInfo } from "../protocol/wire.ts";
import { type Head, instant } from "./database.ts";

export function blankHead(name: string, createdAt: number | null): Head {
  return { tenancy: { name }, createdAt, queues: 0, tokens: 0 };
}

/** A jurisdiction that is left out stays: it is a promise, and part of every queue's address. */
export function configured(head: Head, settings: TenantSettings): Head {
  const { name, jurisdiction: before } = head.tenancy;
  const jurisdiction = settings.jurisdiction === undefined ? before : (settings.jurisdiction ?? undefined);
  if (jurisdiction !== before && head.queues > 0) {
    const detail = "`jurisdiction` cannot change while the tenant has queues: export and delete them first.";
    throw new Refusal("queue_not_empty", detail, { field: "jurisdiction" });
  }
  const locationHint = settings.locationHint ?? undefined;
  return { ...head, tenancy: { name, quotas: settings.quotas, jurisdiction, locationHint } };
}

export function infoOf({ tenancy, createdAt, queues, tokens }: Head): TenantInfo {
  const { name, quotas = {}, jurisdiction = null, locationHint = null } = tenancy;
  return { name, createdAt: instant(createdAt), quotas, jurisdiction, locationHint, usage: { queues, tokens } };
}
