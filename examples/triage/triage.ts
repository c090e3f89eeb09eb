import { setTimeout as sleep } from "node:timers/promises";

export interface Webhook {
  event: string;
  payload: unknown;
}

export interface Delivery {
  body: Webhook;
  priority: string;
  receipt: string;
}

const SECURITY = ["code_scanning_alert", "dependabot_alert", "repository_vulnerability_alert", "security_advisory"];
const STARS = ["star", "watch"];
const RETRIES = 60;

/** Alerts go first. Stars go last, and are not worth keeping. The rest move up once they have waited. */
function urgencyOf(event: string): object {
  if (SECURITY.includes(event)) return { priority: "security" };
  if (STARS.includes(event)) return { priority: "stars", ttl: "1h" };
  return { priority: "routine", escalate: { every: "10m", to: "overdue" } };
}

/** Pushes the webhooks through a new queue, and calls `handle` with each at least once, most urgent first. */
export async function triage(
  server: { url: string; token?: string },
  webhooks: Webhook[],
  handle: (delivery: Delivery) => Promise<void> | void,
): Promise<void> {
  const queue = new URL(`/v1/queues/triage-${crypto.randomUUID()}`, server.url);

  /** Tries again while the server is away or busy. The idempotency key keeps a repeated push from doubling. */
  async function call<Reply>(method: string, path: string, body?: object): Promise<Reply> {
    const headers = new Headers({ "Idempotency-Key": crypto.randomUUID() });
    if (server.token) headers.set("Authorization", `Bearer ${server.token}`);
    for (let attempt = 0; attempt < RETRIES; attempt++) {
      const reply = await fetch(queue + path, { method, headers, body: JSON.stringify(body) })
        .then(async (response) => ({ status: response.status, text: await response.text() }))
        .catch(() => undefined);
      if (reply && reply.status < 300) return JSON.parse(reply.text || "{}");
      if (reply && reply.status !== 429 && reply.status !== 503) throw new Error(`${method} ${path}: ${reply.text}`);
      await sleep(500);
    }
    throw new Error(`${server.url} does not answer.`);
  }

  // With one lease at a time, not even a lease whose reply was lost can be overtaken.
  await call("PUT", "", { priorities: ["security", "overdue", "routine", "stars"], concurrency: 1, lease: "5s" });

  for (const webhook of webhooks) await call("POST", "/messages", { body: webhook, ...urgencyOf(webhook.event) });
  await call("POST", "/close");

  for (;;) {
    const { messages, closed } = await call<{ messages: Delivery[]; closed?: true }>("POST", "/lease", { wait: 30 });
    if (closed) break;
    for (const delivery of messages) {
      await handle(delivery);
      await call("POST", "/ack", { receipts: [delivery.receipt] });
    }
  }
  await call("DELETE", "");
}
