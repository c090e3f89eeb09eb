import type { Problem, Seconds } from "../protocol/wire.ts";
import { sleep } from "./abort.ts";
import { FirstoutError, invalid, isPassing } from "./error.ts";

type Fetch = (url: string, init: RequestInit) => Promise<Response>;

export interface ClientOptions {
  /** Default `http://127.0.0.1:8787`. It may end in a path, if Firstout is mounted under one. */
  url?: string | URL;
  token?: string;
  /** The tenant in which the operator's token acts. */
  tenant?: string;
  /** A function like `fetch`, or a Worker's service binding. */
  fetch?: Fetch | { fetch: Fetch };
  /** How often a call that is safe to repeat is tried again. Default 5. */
  retries?: number;
  /** How long one try may take, beyond any `wait`. Default 60. */
  timeout?: Seconds;
}

export interface Call {
  method: "GET" | "POST" | "PUT" | "PATCH" | "DELETE";
  /** The steps after `/v1`, not yet escaped. */
  path: string[];
  query?: object;
  body?: RequestInit["body"];
  headers?: Record<string, string | undefined>;
  signal?: AbortSignal;
  /** Whether the server may hold the request. */
  waits?: unknown;
  /** Says which failures allow another try. Without it, the request is sent once. */
  repeat?: (error: FirstoutError) => boolean;
}

export const always = (): boolean => true;

/** Safe to repeat because of its key, which the server remembers for ten minutes. */
export function idempotent(key: string | undefined): Pick<Call, "headers" | "repeat"> {
  // `randomUUID` is missing from pages served over plain HTTP.
  return {
    headers: { "Idempotency-Key": key ?? crypto.getRandomValues(new Uint32Array(4)).join("-") },
    repeat: always,
  };
}

const LONGEST_WAIT_MS = 60_000;
const FIRST_PAUSE_MS = 250;
const LONGEST_PAUSE_MS = 10_000;
/** No try starts later than this after the first, so that its idempotency key is still known. */
const REPEAT_WINDOW_MS = 540_000;

/** Turns calls into requests, tries them again where that is safe, and turns failures into `FirstoutError`. */
export class Transport {
  readonly #options: ClientOptions;
  readonly #base: string;
  readonly #headers: Headers;

  constructor(options: ClientOptions) {
    const { url = "http://127.0.0.1:8787", token, tenant } = options;
    if (!/^https?:\/\/[^/]/i.test(`${url}`)) throw invalid("The URL must start with http:// or https://.", "url");
    this.#options = options;
    this.#base = `${url}`.replace(/\/*$/, "");
    this.#headers = withHeaders(undefined, { Authorization: token && `Bearer ${token}`, "Firstout-Tenant": tenant });
  }

  /** Reads the whole reply within each try. */
  json<Reply>(call: Call, parse: (text: string) => Reply): Promise<Reply> {
    return this.send(call, async (response) =>
      response.status === 204 ? (undefined as Reply) : parse(await response.text()),
    );
  }

  async send<Reply>(call: Call, read: (response: Response) => Reply | Promise<Reply>): Promise<Reply> {
    const url = `${this.#base}/v1/${call.path.map(pathStep).join("/")}${queryString(call.query)}`;
    const headers = withHeaders(this.#headers, {
      "Content-Type": typeof call.body === "string" ? "application/json" : undefined,
      ...call.headers,
    });
    const lastStart = Date.now() + REPEAT_WINDOW_MS;
    for (let retries = 0; ; retries++) {
      try {
        return await this.#try(url, headers, call, read);
      } catch (error) {
        if (!isPassing(error) || !call.repeat?.(error) || retries >= (this.#options.retries ?? 5)) throw error;
        const backoffMs = Math.min(FIRST_PAUSE_MS * 2 ** retries, LONGEST_PAUSE_MS) * (1 - Math.random() / 2);
        const pauseMs = Math.max(backoffMs, (error.retryAfter ?? 0) * 1000);
        if (Date.now() + pauseMs > lastStart) throw error;
        await sleep(pauseMs, call.signal);
      }
    }
  }

  /** For a failure on the way to or from the server. */
  noAnswer(cause: unknown): FirstoutError {
    const reason = (cause as { cause?: { code?: string } }).cause?.code ?? (cause as Error).message;
    const detail = `No answer from ${this.#base} (${reason}).`;
    return new FirstoutError({ status: 0, code: "unavailable", detail }, { cause });
  }

  async #try<Reply>(
    url: string,
    headers: Headers,
    { method, body, signal, waits }: Call,
    read: (response: Response) => Reply | Promise<Reply>,
  ): Promise<Reply> {
    const { fetch: via = fetch, timeout = 60 } = this.#options;
    const patience = new AbortController();
    const timeoutMs = timeout * 1000 + (waits ? LONGEST_WAIT_MS : 0);
    const timer = setTimeout(() => patience.abort(new Error("timed out")), Math.min(timeoutMs, 2 ** 31 - 1));
    try {
      signal?.throwIfAborted();
      const init: RequestInit = {
        method,
        headers,
        body,
        signal: signal ? AbortSignal.any([signal, patience.signal]) : patience.signal,
        // Following a redirect can turn a POST into a GET, whose 200 would pass for success.
        redirect: "manual",
      };
      const response = await ("fetch" in via ? via.fetch(url, init) : via(url, init));
      if (response.ok) return await read(response);
      throw await this.#refusal(response);
    } catch (error) {
      signal?.throwIfAborted();
      throw error instanceof FirstoutError ? error : this.noAnswer(error);
    } finally {
      clearTimeout(timer);
    }
  }

  async #refusal(response: Response): Promise<FirstoutError> {
    const { status, headers } = response;
    const problem = (await response.json().catch(() => null)) as Partial<Problem> | null;
    const after = headers.get("Retry-After") ?? "";
    return new FirstoutError({
      code: "unavailable",
      detail: `${this.#base} answered ${status}, but not as Firstout does.`,
      ...(typeof problem?.code === "string" && problem),
      status,
      retryAfter: (/^[\d.]+$/.test(after) ? Number(after) : (Date.parse(after) - Date.now()) / 1000) || undefined,
    });
  }
}

function withHeaders(base: Headers | undefined, more: Record<string, string | undefined>): Headers {
  const headers = new Headers(base);
  for (const [name, value] of Object.entries(more)) {
    try {
      if (value) headers.set(name, value);
    } catch {
      // The platform's own error would repeat the value, which may be a secret.
      throw invalid(`The ${name} header must be ASCII.`);
    }
  }
  return headers;
}

/** A URL drops the steps "." and "..", and the request would reach another route. */
function pathStep(step: string): string {
  if (/^\.{0,2}$|\p{Cs}/u.test(step ?? "")) throw invalid(`${JSON.stringify(step)} cannot be a name, an id or a key.`);
  return encodeURIComponent(step);
}

function queryString(query: object = {}): string {
  const search = new URLSearchParams();
  for (const [name, value] of Object.entries(query)) {
    if (value !== undefined) search.set(name, value instanceof Date ? value.toJSON() : value);
  }
  return `${search}` && `?${search}`;
}
