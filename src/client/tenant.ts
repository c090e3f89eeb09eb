import type { IssuedToken, Quotas, Scope, TenantInfo, TokenInfo } from "../protocol/wire.ts";
import { stringify } from "./bodies.ts";
import { type Listing, listing } from "./listing.ts";
import type { CallOptions, Duration, ListOptions } from "./requests.ts";
import { always, type Call, type Transport } from "./transport.ts";

export interface TenantSettings {
  quotas?: Quotas;
  jurisdiction?: string;
  locationHint?: string;
}

export interface TokenRequest {
  scopes: readonly Scope[];
  /** Names, or prefixes that end in `*`. */
  queues?: readonly string[];
  ttl?: Duration;
  label?: string;
  clientCertificate?: string;
}

/** A handle on one tenant. */
export class Tenant {
  readonly name: string;
  readonly #transport: Transport;

  constructor(transport: Transport, name: string) {
    this.name = name;
    this.#transport = transport;
  }

  /** Makes the tenant, or replaces its settings. */
  async put(settings: TenantSettings = {}, { signal }: CallOptions = {}): Promise<TenantInfo> {
    return this.#send("PUT", [], { body: stringify(settings), signal, repeat: always });
  }

  info({ signal }: CallOptions = {}): Promise<TenantInfo> {
    return this.#send("GET", [], { signal, repeat: always });
  }

  /** Deletes the tenant with all its queues and tokens. */
  delete({ signal }: CallOptions = {}): Promise<void> {
    return this.#send("DELETE", [], { signal });
  }

  /** The reply is the only place where `token` is ever shown. */
  async createToken(request: TokenRequest, { signal }: CallOptions = {}): Promise<IssuedToken> {
    return this.#send("POST", ["tokens"], { body: stringify(request), signal });
  }

  tokens(options?: ListOptions): Listing<TokenInfo> {
    return listing(this.#transport, ["tenants", this.name, "tokens"], options);
  }

  revokeToken(id: string, { signal }: CallOptions = {}): Promise<void> {
    return this.#send("DELETE", ["tokens", id], { signal });
  }

  #send<Reply>(method: Call["method"], steps: string[], call: Partial<Call>): Promise<Reply> {
    return this.#transport.json({ method, path: ["tenants", this.name, ...steps], ...call });
  }
}
