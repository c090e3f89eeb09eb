import { createHash } from "node:crypto";
import type { JsonText } from "../../protocol/json.ts";
import { limits } from "../../protocol/limits.ts";
import { type Message, stateOf } from "../store/message.ts";
import { idOf } from "./find.ts";
import { scaleOf } from "./priorities.ts";
import type { Tick } from "./tick.ts";

/** A message as JSON, put together as text so that its body is never parsed. `more` is further members. */
export function render(tick: Tick, message: Message, more = ""): JsonText {
  const { content, lease } = message;
  const body = tick.store.bodies.of(message);
  const priority = scaleOf(tick.settings).priorityOf(message.rank);

  let json = `{"id":"${idOf(tick, message.seq)}"`;
  if (content.contentType === null) json += `,"body":${body}`;
  else json += `,"bodyBase64":"${body}"${text("contentType", content.contentType)}`;
  json += `,"priority":${typeof priority === "number" ? priority : JSON.stringify(priority)}`;
  json += `,"state":"${stateOf(message)}","attempt":${message.attempt}${time("createdAt", content.createdAt)}`;
  json += text("key", content.key) + text("group", content.group || null);
  if (content.attributes !== null) json += `,"attributes":${content.attributes}`;
  if (message.readyAt !== content.createdAt) json += time("readyAt", message.readyAt);
  json += time("expiresAt", message.expiresAt);
  if (lease) json += time("leasedAt", lease.at) + time("leaseUntil", lease.until);
  json += time("finishedAt", message.finishedAt) + text("error", message.error) + text("reason", message.reason);
  if (content.schemaVersion !== null) json += `,"schemaVersion":${content.schemaVersion}`;
  return `${json}${more}}`;
}

function text(name: string, value: string | null): string {
  return value === null ? "" : `,"${name}":${JSON.stringify(value)}`;
}

/** The messages of a batch share a few instants, and formatting one costs as much as the rest of a message. */
const instants = new Map<number, string>();

export function time(name: string, ms: number | null): string {
  if (ms === null) return "";
  let instant = instants.get(ms);
  if (instant === undefined) {
    if (instants.size >= 256) instants.clear();
    instant = new Date(ms).toISOString();
    instants.set(ms, instant);
  }
  return `,"${name}":"${instant}"`;
}

export function digest(content: string): string {
  return createHash("sha256").update(content).digest("base64url").slice(0, 22);
}

export function etagOf(json: JsonText): string {
  return `"${digest(json)}"`;
}

/** What is left of the bytes that one reply may have. The first message always fits. */
export class ReplyRoom {
  private bytes = limits.replyBytes - 64 * 1024;
  /** Whether a message has been turned away. */
  isFull = false;

  /** Makes room for a message, by an estimate that is never too low. */
  admits({ content, error }: Message): boolean {
    const escapable = (content.key?.length ?? 0) + (content.group?.length ?? 0) + (error?.length ?? 0);
    const payload = content.contentType === null ? content.bytes : 512 + (content.bytes * 4) / 3;
    return this.admitsBytes(payload + 6 * escapable + 1536);
  }

  admitsBytes(bytes: number): boolean {
    this.isFull ||= bytes > this.bytes;
    if (!this.isFull) this.bytes -= bytes;
    return !this.isFull;
  }
}
