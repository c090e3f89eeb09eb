import type { Instant, QueueInfo, SessionInfo, TenantInfo } from "../protocol/wire.ts";
import { Batcher } from "./batcher.ts";
import { stringify } from "./bodies.ts";
import { type Listing, listing } from "./listing.ts";
import { Queue, type QueueOptions } from "./queue.ts";
import type { CallOptions, ListOptions, RunsOptions, Settings, Timing } from "./requests.ts";
import { Tenant } from "./tenant.ts";
import { always, type ClientOptions, Transport } from "./transport.ts";

/** A client of one server, acting with one token. */
export class Firstout {
  readonly #transport: Transport;
  readonly #batcher = new Batcher();

  constructor(options: ClientOptions = {}) {
    this.#transport = new Transport(options);
  }

  /** A handle on a queue, which need not exist yet. `Body` is a promise of yours: the client does not check it. */
  queue(name: string, options: QueueOptions & { verbatim: true }): Queue<string>;
  queue<Body = unknown>(name: string, options?: QueueOptions): Queue<Body>;
  queue(name: string, options?: QueueOptions): Queue<unknown> {
    return new Queue(this.#transport, this.#batcher, name, options);
  }

  queues(options?: { prefix?: string } & ListOptions): Listing<Pick<QueueInfo, "name" | "createdAt">> {
    return listing(this.#transport, ["queues"], options);
  }

  /** Makes a queue with a generated name. */
  async createQueue(settings: Settings = {}, { signal }: CallOptions = {}): Promise<QueueInfo> {
    return this.#transport.json({ method: "POST", path: ["queues"], body: stringify(settings), signal });
  }

  /** The runs that a schedule would have. Nothing is saved. */
  async previewSchedule(timing: Timing, { signal, ...which }: RunsOptions = {}): Promise<Instant[]> {
    const body = stringify({ ...timing, ...which });
    const path = ["schedules", "preview"];
    return (await this.#transport.json<{ next: Instant[] }>({ method: "POST", path, body, signal, repeat: always }))
      .next;
  }

  /** A handle on a tenant and its tokens. */
  tenant(name: string): Tenant {
    return new Tenant(this.#transport, name);
  }

  tenants(options?: ListOptions): Listing<Pick<TenantInfo, "name" | "createdAt">> {
    return listing(this.#transport, ["tenants"], options);
  }

  /** Prometheus text, for as many queues as one page holds. */
  metrics({ signal, ...query }: { prefix?: string } & ListOptions = {}): Promise<string> {
    return this.#transport.json({ method: "GET", path: ["metrics"], query, signal, repeat: always }, String);
  }

  /** Who the token is, and what it may do. */
  session({ signal }: CallOptions = {}): Promise<SessionInfo> {
    return this.#transport.json({ method: "GET", path: ["session"], signal, repeat: always });
  }

  health({ signal }: CallOptions = {}): Promise<{ status: "ok" }> {
    return this.#transport.json({ method: "GET", path: ["health"], signal });
  }
}
