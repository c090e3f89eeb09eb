import { type Command, pushCommand, type Reply } from "../../../protocol/commands.ts";
import type { JsonText, Layout } from "../../../protocol/json.ts";
import { invalid, Refusal } from "../../../protocol/refusal.ts";
import type { Pushed } from "../../../protocol/wire.ts";
import { bodyOf, type Held, messagesIn } from "../dialect.ts";

/** miniq's jobs as messages, for HTTP and the socket alike. */

export const DEFAULT_CHANNEL = "master";

/** The options of a call that only looks at a channel, and of one that makes it at first use. */
export const LOOKING = { expectOrder: "lowest" } as const;
export const USING = { ...LOOKING, create: { order: "lowest" } } as const;

export const jobLayout: Layout = { data: "text" };

export function pushJob({ data, priority = 0 }: Record<string, unknown>): Command<"push"> {
  if (data === undefined) throw invalid("data", "Missing required field: data");
  if (typeof priority !== "number" || (priority | 0) !== priority) {
    throw invalid("priority", "Priority must be a 32-bit signed integer");
  }
  return pushCommand({ body: data, priority });
}

export function pushedId(reply: Reply): string {
  const pushed: Pushed = JSON.parse(reply.json);
  return pushed.id;
}

export function renderJob(channel: string, message: Held): JsonText {
  const { id, createdAt: timestamp, priority } = message;
  return `${JSON.stringify({ channel, id, timestamp, priority }).slice(0, -1)},"data":${bodyOf(message)}}`;
}

/** The job that a pop gave, if any. Throws where there is no use in waiting for one. */
export function poppedJob(channel: string, reply: Reply): JsonText | undefined {
  const { messages, closed } = messagesIn(reply);
  if (closed) throw new Refusal("queue_closed", "The channel is closed and has no more jobs.");
  return messages[0] && renderJob(channel, messages[0]);
}
