import { Hono } from "hono";
import type { Env } from "../protocol/objects.ts";
import { quote, Refusal } from "../protocol/refusal.ts";
import { admit } from "./auth.ts";
import { Exchange } from "./exchange.ts";
import { failureResponse } from "./failure.ts";
import { routes } from "./routes/index.ts";

export const app = new Hono<{ Bindings: Env }>();

for (const route of routes) {
  app.on(route.method, route.path, async (context) => {
    const params = context.req.param();
    const session = await admit(context.req.raw, context.env, route.access, params.queue);
    return route.handle(new Exchange(context.req.raw, context.env, session, params));
  });
}

for (const [path, rows] of Map.groupBy(routes, (route) => route.path)) {
  const allowed = rows.map((route) => route.method).join(", ");
  app.all(path, ({ req }) => {
    const refusal = new Refusal("method_not_allowed", `This path takes ${allowed}, not ${req.method}.`);
    const response = failureResponse(req.raw, refusal);
    response.headers.set("Allow", allowed);
    return response;
  });
}

app.notFound(({ req }) => failureResponse(req.raw, new Refusal("not_found", `There is no route ${quote(req.path)}.`)));
app.onError((error, { req }) => failureResponse(req.raw, error));
