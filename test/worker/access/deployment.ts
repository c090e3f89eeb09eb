import { env } from "cloudflare:workers";
import { expect, onTestFinished, vi } from "vitest";
import { app } from "../../../src/edge/app.ts";
import type { Env } from "../../../src/protocol/objects.ts";

export const ADMIN_TOKEN = "the-operators-own-token";
export const bindings = env as Env;

export interface Sending {
  /** Sent as JSON, unless it is text, bytes or a stream already. */
  body?: unknown;
  headers?: Record<string, string>;
  cf?: unknown;
}

/** The runtime warns of `text()` on a type that it does not know, such as an export's. */
export async function textOf(response: Response) {
  return new TextDecoder().decode(await response.arrayBuffer());
}

export type Caller = ReturnType<typeof callerOf>;

/** Calls the Worker as it would be with these variables. The objects behind it are the real ones. */
export function callerOf(variables: Partial<Env>, always: Record<string, string> = {}, origin = "http://localhost") {
  const fetch = async (method: string, path: string, { body, headers, cf }: Sending = {}) => {
    const raw = typeof body === "string" || body instanceof Uint8Array || body instanceof ReadableStream;
    const init = { method, body: raw ? body : JSON.stringify(body), headers: { ...always, ...headers }, cf };
    return app.fetch(new Request(origin + path, init as RequestInit), { ...bindings, ...variables });
  };
  const send = async (method: string, path: string, sending?: Sending) => {
    const response = await fetch(method, path, sending);
    const text = await textOf(response);
    const isJson = /[/+]json/.test(response.headers.get("Content-Type") ?? "");
    return { status: response.status, headers: response.headers, text, json: isJson ? JSON.parse(text) : undefined };
  };
  /** The reply's JSON. A refusal fails the test. */
  const ok = async (method: string, path: string, body?: unknown) => {
    const { status, text, json } = await send(method, path, { body });
    expect(status, `${method} ${path}: ${text}`).toBeLessThan(300);
    return json;
  };
  /** The status and, of a refusal, the code: `"403 forbidden"`. */
  const outcome = async (method: string, path: string, body?: unknown) => {
    const { status, json } = await send(method, path, { body });
    return status < 300 ? String(status) : `${status} ${json.code}`;
  };
  return { fetch, send, ok, outcome };
}

/** A deployment with an admin token, called with `token`. */
export function holder(token: string, variables: Partial<Env> = {}, headers: Record<string, string> = {}) {
  const always = { Authorization: `Bearer ${token}`, ...headers };
  return callerOf({ FIRSTOUT_ADMIN_TOKEN: ADMIN_TOKEN, ...variables }, always, "https://queues.example");
}

export const operator = holder(ADMIN_TOKEN);

export function operatorIn(tenant: string) {
  return holder(ADMIN_TOKEN, {}, { "Firstout-Tenant": tenant });
}

/** A new tenant with a token that manages it. */
export async function newTenant(settings = {}) {
  const name = `t-${crypto.randomUUID()}`;
  const path = `/v1/tenants/${name}`;
  await operator.ok("PUT", path, settings);
  const issue = async (terms: object) => {
    const { id, token } = await operator.ok("POST", `${path}/tokens`, terms);
    return { id: id as string, token: token as string, ...holder(token) };
  };
  return { name, path, issue, owner: await issue({ scopes: ["manage"] }) };
}

/** Variables that count the calls which the edge makes to objects. */
export function countingObjects() {
  const calls = { queues: 0, tenants: 0 };
  const counted = (kind: keyof typeof calls, namespace: DurableObjectNamespace) =>
    ({
      getByName(name: string, options?: DurableObjectNamespaceGetDurableObjectOptions) {
        calls[kind]++;
        return namespace.getByName(name, options);
      },
    }) as DurableObjectNamespace;
  const variables = {
    FIRSTOUT_QUEUES: counted("queues", bindings.FIRSTOUT_QUEUES),
    FIRSTOUT_TENANTS: counted("tenants", bindings.FIRSTOUT_TENANTS),
  };
  return { calls, variables };
}

/** Moves the clock of the edge and of the objects, until the test ends. */
export function passSeconds(seconds: number) {
  vi.setSystemTime(Date.now() + seconds * 1000);
  onTestFinished(() => void vi.useRealTimers());
}

/** Opens a WebSocket. `next` gives each frame in turn, and then `{ closed: code }`. */
export async function connect(caller: Caller, path: string, headers: Record<string, string> = {}) {
  const response = await caller.fetch("GET", path, { headers: { Upgrade: "websocket", ...headers } });
  expect(response.status).toBe(101);
  const socket = response.webSocket as WebSocket;
  const events = new ReadableStream({
    start(controller) {
      socket.addEventListener("message", ({ data }) => controller.enqueue(JSON.parse(data as string)));
      socket.addEventListener("close", ({ code }) => controller.enqueue({ closed: code }));
    },
  }).getReader();
  socket.accept();
  onTestFinished(() => socket.close());
  const next = async () => (await events.read()).value;
  const ask = (frame: object) => {
    socket.send(JSON.stringify(frame));
    return next();
  };
  return { response, next, ask };
}
