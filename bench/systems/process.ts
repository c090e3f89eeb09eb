import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { type AddressInfo, connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

export const LOOPBACK = "127.0.0.1";

export interface Listener {
  port: number;
  stop(): Promise<void>;
}

export function isInstalled(program: string): boolean {
  return spawnSync(program, ["-v"]).error === undefined;
}

export async function freePort(): Promise<number> {
  const server = createServer().listen(0, LOOPBACK);
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}

/** Starts a server on a free loopback port with a folder of its own, and waits until it takes connections. */
export async function startListener(
  program: string,
  argumentsFor: (port: number, folder: string) => string[],
): Promise<Listener> {
  const port = await freePort();
  const folder = mkdtempSync(join(tmpdir(), "firstout-bench-"));
  const child = spawn(program, argumentsFor(port, folder), { stdio: "ignore" });
  const closed = once(child, "close");
  const kill = (): void => void child.kill("SIGKILL");
  process.on("exit", kill);
  const stop = async (): Promise<void> => {
    process.off("exit", kill);
    kill();
    await closed;
    rmSync(folder, { recursive: true, force: true });
  };

  for (let tries = 0; tries < 200 && child.exitCode === null; tries++) {
    const socket = connect(port, LOOPBACK);
    const isUp = await once(socket, "connect").then(Boolean, () => false);
    socket.destroy();
    if (isUp) return { port, stop };
    await sleep(50);
  }
  await stop();
  throw new Error(`${program} did not start.`);
}
