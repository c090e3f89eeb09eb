import { Command, InvalidArgumentError } from "commander";
import { type ServeOptions, serve } from "./serve.ts";

const MAX_PORT = 65_535;

export function serveCommand(): Command {
  return new Command("serve")
    .description("run a server on this machine, with its data on disk")
    .option("--port <port>", "port to listen on; 0 picks a free one", parsePort, 8787)
    .option("--host <host>", "address to listen on; beyond loopback it needs FIRSTOUT_ADMIN_TOKEN", filled, "127.0.0.1")
    .option("--data <folder>", "folder that holds the queues", filled, ".firstout")
    .action((options: ServeOptions) => serve(options));
}

function parsePort(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= MAX_PORT) return Number(text);
  throw new InvalidArgumentError(`A port is a whole number from 0 to ${MAX_PORT}.`);
}

/** An unset shell variable must not come to mean every interface, or the current folder. */
function filled(text: string): string {
  if (text.trim()) return text;
  throw new InvalidArgumentError("It cannot be empty.");
}
