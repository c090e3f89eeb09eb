import { type Delivery, FirstoutError, verifyDelivery } from "firstout";

interface Env {
  /** The queue's `deliver.secret`. */
  DELIVERY_SECRET: string;
}

interface Email {
  to: string;
}

export default {
  async fetch(request: Request, env: Env): Promise<Response> {
    if (request.method !== "POST") return new Response(null, { status: 405, headers: { Allow: "POST" } });
    try {
      await send(await verifyDelivery<Email>(request, env.DELIVERY_SECRET));
      // A 2xx acks the message, so it comes only after the work is done.
      return new Response(null, { status: 204 });
    } catch (error) {
      if (error instanceof FirstoutError && error.code === "unauthorized") {
        return new Response(error.message, { status: 401 });
      }
      console.error(error);
      // The queue tries again after its backoff, and keeps the message as dead after the last attempt.
      return new Response(null, { status: 500 });
    }
  },
} satisfies ExportedHandler<Env>;

/** Your work goes here. A message can come twice: its `id` stays the same, and serves as an idempotency key. */
async function send({ id, body, attempt }: Delivery<Email>): Promise<void> {
  if (typeof body?.to !== "string") throw new Error(`Message ${id} has no address.`);
  console.log(`Message ${id}, attempt ${attempt}: an email to ${body.to}`);
}
