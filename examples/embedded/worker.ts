import { Firstout, FirstoutError } from "firstout";
import { app, type Env as FirstoutEnv } from "firstout/worker";

// The object classes must be exports of the Worker that binds them.
export * from "firstout/worker";

interface Env extends FirstoutEnv {
  /** `key:customer` pairs, comma-separated. It stands in for your own way of knowing who calls. */
  CUSTOMER_KEYS: string;
}

export default {
  async fetch(request: Request, env: Env, context: ExecutionContext): Promise<Response> {
    const { pathname, searchParams } = new URL(request.url);
    // All else is Firstout's own API, behind its own tokens. Your consumers lease from it.
    if (pathname !== "/jobs") return app.fetch(request, env, context);

    const customer = customerOf(request, env);
    if (!customer) return Response.json({ error: "Send your key in the X-Api-Key header." }, { status: 401 });

    const firstout = new Firstout({
      token: env.FIRSTOUT_ADMIN_TOKEN,
      fetch: async (url, init) => app.fetch(new Request(url, init), env, context),
    });
    const queue = firstout.queue<string>(`jobs.${customer}`, { create: true });

    try {
      if (request.method === "GET") return Response.json((await queue.info()).counts);
      if (request.method !== "POST") return new Response(null, { status: 405, headers: { Allow: "GET, POST" } });
      const { id } = await queue.push(await request.text(), { priority: searchParams.has("urgent") ? 1 : 0 });
      return Response.json({ id }, { status: 201 });
    } catch (error) {
      if (!(error instanceof FirstoutError)) throw error;
      return Response.json({ error: error.message }, { status: error.status || 502 });
    }
  },
} satisfies ExportedHandler<Env>;

function customerOf(request: Request, env: Env): string | undefined {
  const pairs = env.CUSTOMER_KEYS.split(",").map((pair) => pair.split(":"));
  return pairs.find(([key]) => key === request.headers.get("X-Api-Key"))?.[1];
}
