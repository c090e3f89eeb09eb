import { readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { type WorkerManifest, workerdConfig } from "../../src/cli/serve/config.ts";
import { runLoops } from "../measure.ts";
import { jobSource, type System } from "../workload.ts";
import { Http } from "./http.ts";
import { type Listener, LOOPBACK, startListener } from "./process.ts";

const DIST = join(import.meta.dirname, "../../dist");

export function builtWorker(): string {
  return readFileSync(join(DIST, "worker.js"), "utf8");
}

/** Runs a Worker on workerd as `firstout serve` would, open to loopback, with further flags. */
export function startWorker(source: string, flags: string[] = []): Promise<Listener> {
  const manifest: WorkerManifest = JSON.parse(readFileSync(join(DIST, "worker.json"), "utf8"));
  const objects = manifest.objects.filter(({ className }) => source.includes(className));
  const config = workerdConfig({ ...manifest, objects }, ["FIRSTOUT_LOCAL"]);
  const binary: string = createRequire(import.meta.url)("workerd").default;
  return startListener("env", (port, folder) => {
    writeFileSync(join(folder, "worker.js"), source);
    writeFileSync(join(folder, "workerd.capnp"), config);
    const places = [
      `--import-path=${folder}`,
      `--directory-path=data=${folder}`,
      `--socket-addr=http=${LOOPBACK}:${port}`,
    ];
    return ["FIRSTOUT_LOCAL=1", binary, "serve", join(folder, "workerd.capnp"), ...places, ...flags];
  });
}

const IDLE_WORKER = `
  import { DurableObject } from "cloudflare:workers";
  export class QueueObject extends DurableObject {
    run(text) { return "{}"; }
  }
  export default {
    fetch: async (request, env) => new Response(await env.FIRSTOUT_QUEUES.getByName("idle").run(await request.text())),
  };
`;

/** The floor: a Worker that hands each request's body to an object, which does nothing with it. */
export async function startIdleObject(): Promise<System> {
  const { port, stop } = await startWorker(IDLE_WORKER);
  const http = new Http(`http://${LOOPBACK}:${port}`);
  const nextJob = jobSource();
  return {
    name: "An object that does nothing",
    stop: () => http.close().then(stop),
    pushSingly: (clients, seconds) =>
      runLoops({ clients, seconds, perTurn: 1 }, (timed) => timed(() => http.call("POST", "/", nextJob()))),
  };
}
