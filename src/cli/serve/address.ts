import { lookup } from "node:dns/promises";
import { once } from "node:events";
import { BlockList, createServer, isIPv6 } from "node:net";

export interface ListenAddress {
  ip: string;
  port: number;
  loopback: boolean;
}

const LOOPBACK = new BlockList();
LOOPBACK.addSubnet("127.0.0.0", 8);
LOOPBACK.addAddress("::1", "ipv6");

/** Settles on one IP address, so that the address that is judged is the one that is listened on. */
export async function resolveListenAddress(host: string, port: number): Promise<ListenAddress> {
  const found = await lookup(host.replace(/^\[(.*)\]$/, "$1"), { all: true }).catch(() => []);
  const chosen = found.find(({ family }) => family === 4) ?? found[0];
  if (!chosen) throw new Error(`The host "${host}" is neither an IP address nor a known name.`);
  return { ip: chosen.address, port, loopback: LOOPBACK.check(chosen.address, chosen.family === 4 ? "ipv4" : "ipv6") };
}

/** Tries the address first, since workerd answers a busy one with a stack trace. */
export async function requireFree({ ip, port }: ListenAddress): Promise<void> {
  const trial = createServer((socket) => socket.destroy()).listen(port, ip);
  await once(trial, "listening").catch((error: NodeJS.ErrnoException) => {
    const explanations: Record<string, string> = {
      EADDRINUSE: `Port ${port} on ${ip} is already in use. Stop what is using it, or choose another with --port.`,
      EACCES: `This user may not listen on port ${port}. Choose another with --port.`,
      EADDRNOTAVAIL: `${ip} is not an address of this machine. Choose another with --host.`,
    };
    throw new Error(explanations[error.code ?? ""] ?? error.message);
  });
  await once(trial.close(), "close");
}

export function authorityOf({ ip, port }: ListenAddress): string {
  return isIPv6(ip) ? `[${ip}]:${port}` : `${ip}:${port}`;
}

export function urlOf(address: ListenAddress): string {
  return `http://${authorityOf(address)}`;
}
