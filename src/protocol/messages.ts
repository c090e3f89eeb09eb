import * as z from "zod";
import type { Layout } from "./json.ts";
import { limits } from "./limits.ts";
import * as value from "./values.ts";

/** Requests about messages. Once validated, durations are seconds and instants are milliseconds since 1970. */

const messageLayout: Layout = { body: "text", priority: "exact", escalate: { to: "exact" } };
const selectorLayout: Layout = { priority: "exact", atLeast: "exact" };

/** Where bodies and priorities stand in any request. */
export const requestLayout: Layout = {
  ...messageLayout,
  ...selectorLayout,
  messages: messageLayout,
  message: messageLayout,
  push: messageLayout,
  lease: selectorLayout,
  pop: selectorLayout,
  defaultPriority: "exact",
  boost: { priority: "exact" },
};

export const escalation = z.strictObject({
  every: value.positiveDuration,
  by: z.number().positive().default(1),
  to: value.priority.optional(),
});
export type EscalationRule = z.output<typeof escalation>;

export function base64Bytes(text: string): number {
  return Math.floor((text.length * 3) / 4) - (text.endsWith("==") ? 2 : text.endsWith("=") ? 1 : 0);
}

const payloadFields = {
  body: value.jsonText.optional(),
  bodyBase64: z
    .string()
    .refine((text) => base64Bytes(text) <= limits.bodyBytes, value.tooLarge(limits.bodyBytes))
    .refine((text) => text.length % 4 === 0 && /^[A-Za-z0-9+/]*={0,2}$/.test(text), { error: "must be padded base64" })
    .optional(),
  contentType: z
    .string()
    .regex(/^[\w!#$&^.+-]+\/[\w!#$&^.+-]+[ -~]*$/, { error: 'must be a media type, such as "image/png"' })
    .max(255)
    .optional(),
};

/** A JSON body, or bytes with their type. */
export type Payload = z.output<z.ZodObject<typeof payloadFields>>;

export const messageOptions = {
  priority: value.priority.optional(),
  delay: value.duration.optional(),
  at: value.instant.optional(),
  ttl: value.positiveDuration.optional(),
  maxAttempts: value.positiveInteger.optional(),
  lease: value.positiveDuration.optional(),
  maxLease: value.positiveDuration.optional(),
  key: value.label.optional(),
  onDuplicate: z.enum(["reject", "ignore", "replace", "raise"]).optional(),
  group: value.label.optional(),
};

const messageFields = {
  ...payloadFields,
  ...messageOptions,
  attributes: value.attributes.optional(),
  escalate: z
    .preprocess((rule) => (rule === false ? null : rule), escalation.nullable())
    .meta({ description: "`false` opts out of the queue's default." })
    .optional(),
};

export type NewMessage = z.output<z.ZodObject<typeof messageFields>>;
type Fault = [field: string, message: string] | undefined;

function payloadFault({ body, bodyBase64, contentType }: Payload): Fault {
  if (body !== undefined && bodyBase64 !== undefined) return ["bodyBase64", "cannot be given together with `body`"];
  if (contentType !== undefined && bodyBase64 === undefined) return ["contentType", "goes with `bodyBase64` only"];
  return undefined;
}

function messageFault(message: NewMessage): Fault {
  if (message.body === undefined && message.bodyBase64 === undefined) return ["body", "is required"];
  if (message.delay !== undefined && message.at !== undefined) return ["at", "cannot be given together with `delay`"];
  if (message.onDuplicate !== undefined && message.key === undefined) return ["onDuplicate", "needs a `key`"];
  return payloadFault(message);
}

/** Turns a rule that spans several fields into a check. */
export function across<T>(faultOf: (value: T) => Fault): (context: z.core.ParsePayload<T>) => void {
  return ({ value: input, issues }) => {
    const fault = faultOf(input);
    if (fault) issues.push({ code: "custom", input, path: [fault[0]], message: fault[1] });
  };
}

/** The length is checked first, so that an endless list costs no more than a full one. */
function batchOf<T>(entry: z.ZodType<T>): z.ZodType<T[]> {
  const list = z.array(entry).max(limits.batch);
  return z.preprocess((input) => (Array.isArray(input) ? input.slice(0, limits.batch + 1) : input), list);
}

export const newMessage = z.strictObject(messageFields).check(across(messageFault));
export const pushBatch = z.strictObject({ messages: batchOf(newMessage) });
export const pushQuery = z.strictObject({ create: z.boolean().default(false), wait: value.wait.default(0) });
export const rawPushQuery = pushQuery.extend(messageOptions);

/** A line of an export, which has a `state`, or a plain push, which has none. */
export const importLine = z
  .strictObject({
    ...messageFields,
    id: z.string().optional(),
    state: value.state.optional(),
    attempt: z.int().min(0).optional(),
    createdAt: value.instant.optional(),
    dueAt: value.instant.optional(),
    readyAt: value.instant.optional(),
    expiresAt: value.instant.optional(),
    escalatedAt: value.instant.optional(),
    leasedAt: value.instant.optional(),
    leaseUntil: value.instant.optional(),
    finishedAt: value.instant.optional(),
    error: z.string().refine(value.fitsIn(limits.errorBytes), value.tooLarge(limits.errorBytes)).optional(),
    reason: z.enum(["attempts", "expired", "rejected"]).optional(),
    schemaVersion: z.int().optional(),
  })
  .check(across(messageFault));
export type ImportLine = z.output<typeof importLine>;

const filters = {
  priority: value.priority.optional(),
  atLeast: value.priority.optional(),
  group: value.label.optional(),
};

export const pop = z.strictObject({
  count: value.batchCount.default(1),
  wait: value.wait.default(0),
  from: z.enum(["front", "back"]).optional(),
  fill: z.boolean().optional(),
  ...filters,
});
export type Pop = z.output<typeof pop>;

export const lease = pop.extend({ duration: value.positiveDuration.optional() });
export type Lease = z.output<typeof lease>;

const references = batchOf(z.string().max(256));

export const ack = z.strictObject({ receipts: references });
export const release = ack.extend({ delay: value.duration.optional(), priority: value.priority.optional() });
export type Release = z.output<typeof release>;
export const nack = release.extend({ error: importLine.shape.error, dead: z.boolean().optional() });
export type Nack = z.output<typeof nack>;
export const extend = ack.extend({ duration: value.positiveDuration.optional() });
export type Extend = z.output<typeof extend>;

export const commit = z
  .strictObject({
    ack: references.optional(),
    push: batchOf(newMessage).optional(),
    lease: lease.optional(),
    pop: pop.optional(),
  })
  .check(
    across(({ lease, pop }) => {
      const field = lease?.wait ? "lease" : pop?.wait ? "pop" : undefined;
      return field && [field, "cannot wait inside a commit, which happens at once or not at all"];
    }),
  );
export type Commit = z.output<typeof commit>;

export const subscribe = z.strictObject({
  credit: z.int().min(0).max(limits.batch),
  duration: value.positiveDuration.optional(),
});
export type Subscribe = z.output<typeof subscribe>;

export const update = z
  .strictObject({
    ...payloadFields,
    priority: value.priority.optional(),
    attributes: value.attributes.nullable().optional(),
    delay: value.duration.optional(),
    ttl: value.positiveDuration.nullable().optional(),
  })
  .check(across(payloadFault));
export type Update = z.output<typeof update>;

export const reprioritize = z.strictObject({ ids: references, priority: value.priority });

export const browse = z.strictObject({
  state: value.state.default("ready"),
  ...value.page,
  offset: z.int().min(0).default(0),
  reverse: z.boolean().default(false),
  ...filters,
  keyPrefix: z.string().max(limits.labelBytes).optional(),
  contains: z.string().max(limits.labelBytes).optional(),
});
export type Browse = z.output<typeof browse>;

export const redrive = z.strictObject({ ids: references.optional() });
export const purge = z.strictObject({ state: value.state.optional() });

export const move = z.strictObject({
  to: value.name,
  state: value.state.exclude(["leased"]).optional(),
  count: value.batchCount.default(limits.batch),
});
export type Move = z.output<typeof move>;
