import type { Reply } from "../protocol/commands.ts";

export const JSON_HEADERS = { "Content-Type": "application/json", "Cache-Control": "no-store" } as const;

export function respond({ status, json, etag }: Reply): Response {
  if (status === 204) return new Response(null, { status });
  return new Response(json, { status, headers: etag ? { ...JSON_HEADERS, ETag: etag } : JSON_HEADERS });
}

export function respondWith(value: unknown, status: Reply["status"] = 200): Response {
  return respond({ status, json: JSON.stringify(value) });
}
