import { createHmac } from "node:crypto";
import { limits } from "../../protocol/limits.ts";
import type { Env } from "../../protocol/objects.ts";
import type { Settings } from "../../protocol/settings.ts";
import { toMs } from "../../protocol/values.ts";
import type { Seconds } from "../../protocol/wire.ts";
import type { Outlet, Submit } from "../engine/step.ts";
import { fetchOutbound } from "../outbound.ts";
import { ack, nack } from "../rules/consume/settle.ts";
import { lease } from "../rules/consume/take.ts";
import { idOf, receiptOf } from "../rules/message/find.ts";
import { scaleOf } from "../rules/message/priorities.ts";
import { render } from "../rules/message/render.ts";
import { digest } from "../rules/tick/digest.ts";
import type { Tick } from "../rules/tick/tick.ts";
import { type Message, NEVER } from "../store/message.ts";
import { callFailure } from "./call-failure.ts";

type Deliver = NonNullable<Settings["deliver"]>;

interface Delivery {
  id: string;
  body: Uint8Array;
  headers: Record<string, string>;
}

type Failure = { error: string; delay?: Seconds };

/** A lease outlasts its call by this much, so that a late answer still settles it. */
const LEASE_MARGIN_SECONDS = 5;
/** The free plan allows an invocation 50 calls to the internet. An alarm is a new invocation. */
const CALLS_PER_INVOCATION = 48;
/** `Date.parse` alone finds a date in almost any text with a digit. */
const HTTP_DATE = /^\w+, .+ GMT$/;

/** Push to a URL: a consumer like any other, which leases messages, posts them, and acks or nacks. */
export class Webhooks implements Outlet {
  private readonly env: Env;
  private readonly submit: Submit;
  private calls = 0;
  private callBytes = 0;
  private callsLeft = CALLS_PER_INVOCATION;

  constructor(env: Env, submit: Submit) {
    this.env = env;
    this.submit = submit;
  }

  newInvocation(): void {
    this.callsLeft = CALLS_PER_INVOCATION;
  }

  isHungry({ settings }: Tick): boolean {
    return settings.deliver !== undefined;
  }

  nextAt(tick: Tick): number {
    return this.callsLeft === 0 && tick.store.tally.counts.ready > 0 ? tick.now + 1 : NEVER;
  }

  serve(tick: Tick): void {
    const { deliver } = tick.settings;
    if (!deliver) return;
    const request = { count: deliver.batch ?? 1, wait: 0, duration: deliver.timeout + LEASE_MARGIN_SECONDS };
    const most = Math.min(deliver.concurrency - this.calls, this.callsLeft);
    for (let started = 0, bytes = this.callBytes; started < most && bytes < limits.replyBytes; started++) {
      const messages = lease(tick, request);
      const [first] = messages;
      if (!first) return;
      const delivery = sign(tick, deliver, deliver.batch ? batchOf(tick, messages) : singleOf(tick, first));
      const receipts = messages.map((message) => receiptOf(tick, message));
      bytes += delivery.body.length;
      // Counted before the call starts, so that this very tick can ask for a new invocation.
      this.callsLeft--;
      tick.afterCommit(() => void this.deliver(deliver, delivery, receipts));
    }
  }

  private async deliver(deliver: Deliver, delivery: Delivery, receipts: string[]): Promise<void> {
    this.calls++;
    this.callBytes += delivery.body.length;
    const failure = await this.post(deliver, delivery);
    this.calls--;
    this.callBytes -= delivery.body.length;
    // If the queue cannot settle them, the leases lapse and the messages are delivered again.
    await this.submit((tick) => (failure ? nack(tick, { receipts, ...failure }) : ack(tick, receipts))).catch(() => {});
  }

  /** Only the status counts. The reply's body is never read, so it may be slow or endless. */
  private async post({ url, timeout }: Deliver, { body, headers }: Delivery): Promise<Failure | undefined> {
    const abort = new AbortController();
    const timer = setTimeout(() => abort.abort(new DOMException("", "TimeoutError")), toMs(timeout));
    try {
      const response = await fetchOutbound(this.env, url, { method: "POST", body, headers, signal: abort.signal });
      void response.body?.cancel().catch(() => {});
      if (response.ok) return undefined;
      return { error: `HTTP ${response.status}`, delay: retryAfter(response.headers.get("Retry-After") ?? "") };
    } catch (error) {
      return { error: callFailure(error, toMs(timeout)) };
    } finally {
      clearTimeout(timer);
    }
  }
}

function singleOf(tick: Tick, message: Message): Delivery {
  const { contentType } = message.content;
  const text = tick.store.bodies.of(message);
  return {
    id: idOf(tick, message.seq),
    body: contentType === null ? new TextEncoder().encode(text) : Uint8Array.fromBase64(text),
    headers: {
      "content-type": contentType ?? "application/json",
      "firstout-attempt": String(message.attempt),
      "firstout-priority": encodeURIComponent(String(scaleOf(tick.settings).priorityOf(message.rank)).toWellFormed()),
    },
  };
}

function batchOf(tick: Tick, messages: Message[]): Delivery {
  return {
    id: `batch-${digest(messages.map(({ seq }) => idOf(tick, seq)).join())}`,
    body: new TextEncoder().encode(`{"messages":[${messages.map((message) => render(tick, message)).join()}]}`),
    headers: { "content-type": "application/json" },
  };
}

/** Adds the user's headers, and those of Standard Webhooks. */
function sign({ store, now }: Tick, deliver: Deliver, { id, body, headers }: Delivery): Delivery {
  const { config, identity } = store.head;
  const key = Uint8Array.fromBase64((config.secret ?? "").replace(/^whsec_/, ""));
  const timestamp = String(Math.floor(now / 1000));
  const signature = createHmac("sha256", key).update(`${id}.${timestamp}.`).update(body).digest("base64");
  const custom = Object.entries(deliver.headers ?? {}).map(([name, value]) => [name.toLowerCase(), value]);
  return {
    id,
    body,
    headers: {
      "user-agent": "Firstout",
      ...headers,
      ...Object.fromEntries(custom),
      "firstout-queue": identity.name,
      "webhook-id": id,
      "webhook-timestamp": timestamp,
      "webhook-signature": `v1,${signature}`,
    },
  };
}

/** The header gives seconds or a date. Anything else, and a date that has passed, leaves the delay to the backoff. */
function retryAfter(header: string): Seconds | undefined {
  const untilDate = HTTP_DATE.test(header) ? (Date.parse(header) - Date.now()) / 1000 : Number.NaN;
  const seconds = /^\d+(\.\d+)?$/.test(header) ? Number(header) : untilDate;
  return seconds >= 0 ? Math.min(seconds, limits.durationSeconds) : undefined;
}
