import files from "../../../generated/dashboard.json";
import { type Route, route } from "../route.ts";

/** The page runs its own script and style, talks to its own origin, and cannot turn text into markup. */
const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
].join("; ");

/** A file that scripts/dashboard.ts has built. Browsers ask again at each load, so that none outlives a deployment. */
function file(name: string, fileName: keyof typeof files, type: string, path = `/assets/${fileName}`): Route {
  const { text, hash } = files[fileName];
  const headers = {
    "Content-Type": `${type}; charset=utf-8`,
    "Content-Security-Policy": POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
    ETag: `"${hash}"`,
  };
  return route({
    name,
    summary: `Load the dashboard's ${fileName}`,
    method: "GET",
    path,
    access: "public",
    query: "own",
    handle: ({ request }) =>
      request.headers.get("If-None-Match")?.includes(headers.ETag)
        ? new Response(null, { status: 304, headers })
        : new Response(text, { headers }),
  });
}

export const dashboardRoutes: Route[] = [
  file("dashboardPage", "index.html", "text/html", "/"),
  file("dashboardScript", "dashboard.js", "text/javascript"),
  file("dashboardStyle", "dashboard.css", "text/css"),
  file("dashboardIcon", "icon.svg", "image/svg+xml"),
];
