import { createRequire } from "node:module";
import type { Webhook } from "./triage.ts";

const require = createRequire(import.meta.url);
const events: { name: string; examples: unknown[] }[] = require("@octokit/webhooks-examples");

/** Real payloads of every GitHub event, by the event's name. */
export const webhooks: Webhook[] = events.flatMap(({ name, examples }) =>
  examples.map((payload) => ({ event: name, payload })),
);
