import * as z from "zod";
import { isObject } from "./json.ts";
import { limits } from "./limits.ts";
import { across, escalation } from "./messages.ts";
import * as value from "./values.ts";

/** Priority names match whatever their case and the spaces around them. */
export function foldName(name: string): string {
  return name.trim().toLowerCase();
}

const priorityNames = z
  .array(z.string().trim().min(1).max(limits.nameLength))
  .min(1)
  .max(limits.priorityNames)
  .refine((names) => new Set(names.map(foldName)).size === names.length, {
    error: "must not hold a name twice, in any letter case",
  });

const rate = z.strictObject({ count: value.positiveInteger, per: value.positiveDuration });
const url = z.string().max(2048);

const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]{1,128}$/;
const OWN_HEADER = /^(webhook-.*|firstout-.*|host|content-length|transfer-encoding|connection|upgrade|expect)$/i;

const headers = value
  .mapOf("strings of printable ASCII", z.string().regex(/^[\t -~]*$/))
  .refine((map) => Object.keys(map).every((name) => HEADER_NAME.test(name) && !OWN_HEADER.test(name)), {
    error: "must hold valid header names, and none that the delivery sets itself (Host, Webhook-*, Firstout-*)",
  })
  .refine((map) => JSON.stringify(map).length <= limits.attributesBytes, value.tooLarge(limits.attributesBytes));

const secret = z.string().regex(/^(whsec_)?(?=.{16,128}$)([A-Za-z0-9+/]{4})*([A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?$/, {
  error: 'must be "whsec_" and 12 to 96 bytes in base64',
});

/** A queue's settings. What this schema puts out, it takes in again unchanged, so a patch can be merged into it. */
export const settings = z
  .strictObject({
    priorities: priorityNames.optional(),
    order: z.enum(["highest", "lowest"]).default("highest"),
    ties: z.enum(["oldest", "newest"]).default("oldest"),
    defaultPriority: value.priority.optional(),
    ttl: value.positiveDuration.optional(),
    escalate: escalation.optional(),
    maxAttempts: value.positiveInteger.default(5),
    lease: value.positiveDuration.default(30),
    maxLease: value.positiveDuration.default(12 * 3600),
    backoff: z
      .strictObject({
        initial: value.duration.default(1),
        factor: z.number().min(1).default(2),
        max: value.duration.default(600),
        jitter: z.number().min(0).max(1).default(0.2),
      })
      .prefault({}),
    onExpire: z.enum(["drop", "dead"]).default("drop"),
    keepDead: value.duration.optional(),
    keepDone: value.duration.default(0),

    capacity: value.positiveInteger.optional(),
    capacityByPriority: value
      .mapOf("whole numbers, 0 or more", z.int().min(0))
      .refine((map) => Object.keys(map).length <= limits.priorityNames, {
        error: `must have at most ${limits.priorityNames} entries`,
      })
      .optional(),
    onFull: z.enum(["reject", "dropLowest", "dropOldest"]).default("reject"),

    concurrency: value.positiveInteger.optional(),
    rate: rate.optional(),
    groups: z
      .strictObject({
        fair: z.boolean().default(false),
        ordered: z.boolean().default(false),
        concurrency: value.positiveInteger.optional(),
        rate: rate.optional(),
      })
      .optional(),
    boost: z
      .strictObject({
        priority: value.priority,
        groups: z.array(value.label).max(limits.boostGroups).optional(),
        url: url.optional(),
        every: value.durationBetween(1, limits.durationSeconds).default(60),
      })
      .optional(),
    schema: z
      .custom<Record<string, unknown> | boolean>((schema) => isObject(schema) || typeof schema === "boolean", {
        error: "must be a JSON Schema",
      })
      .meta({ type: ["object", "boolean"], description: "A JSON Schema that every body must fit." })
      .optional(),
    deliver: z
      .strictObject({
        url,
        concurrency: value.positiveInteger.max(100).default(8),
        timeout: value.durationBetween(0.001, 600).default(30),
        batch: value.batchCount.optional(),
        headers: headers.optional(),
        secret: secret.optional(),
      })
      .optional(),
  })
  .check(
    across(({ groups, ties }) =>
      groups?.fair && ties === "newest" ? ["ties", 'cannot be "newest" while groups take fair turns'] : undefined,
    ),
  );

export type Settings = z.output<typeof settings>;

export const queueList = z.strictObject({ prefix: z.string().max(limits.nameLength).default(""), ...value.page });

export const historyQuery = z.strictObject({
  minutes: value.positiveInteger.max(limits.historyMinutes).default(60),
});
