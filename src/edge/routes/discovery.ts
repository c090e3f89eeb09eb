import * as z from "zod";
import { respond } from "../respond.ts";
import { type Route, route } from "../route.ts";

/** The API as tools read it. Both modules are loaded at their first use, which keeps them out of start-up. */
export function discoveryRoutes(table: () => Route[]): Route[] {
  let document: string | undefined;
  return [
    route({
      name: "getOpenApi",
      summary: "Read this API's OpenAPI 3.1 document",
      method: "GET",
      path: "/openapi.json",
      access: "public",
      query: "own",
      async handle() {
        const { openApiDocument } = await import("../openapi/document.ts");
        document ??= JSON.stringify(openApiDocument(table()));
        return respond({ status: 200, json: document });
      },
    }),
    route({
      name: "callMcp",
      summary: "Speak the Model Context Protocol",
      method: "POST",
      path: "/mcp",
      access: "token",
      reads: z.looseObject({ jsonrpc: z.literal("2.0") }),
      handle: async (x) => (await import("../mcp/server.ts")).serveMcp(x),
    }),
  ];
}
