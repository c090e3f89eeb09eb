import type { Command } from "commander";
import type { BrowseOptions, Message } from "../../client/index.ts";
import { limits } from "../../protocol/limits.ts";
import { duration, positiveNumber } from "../arguments.ts";
import { BULK, queueOf } from "../connection.ts";
import { addOptions, filterOptions, given, option } from "../options.ts";
import { confirm, yesOption } from "../terminal/confirm.ts";
import { printMessages } from "../terminal/messages.ts";
import { counted, notice, printDone } from "../terminal/output.ts";
import { withProgress } from "../terminal/progress.ts";

export const STATES = ["ready", "delayed", "leased", "dead", "done"];

const takeOptions = [
  option("-n, --count <count>", `how many, at most ${limits.batch} (default: 1)`, positiveNumber),
  option("-w, --wait <duration>", "how long to wait for one, at most 60s", duration),
  option("--from <end>", "the most or the least urgent end").choices(["front", "back"]),
  ...filterOptions,
];

const browseOptions = [
  option("-n, --count <count>", "how many to show", positiveNumber).default(limits.pageDefault),
  option("--contains <text>", "only bodies that hold this text"),
  ...filterOptions,
];

export function addMessages(program: Command): void {
  addOptions(program.command("pop <queue>"), takeOptions)
    .description("take the most urgent message, and remove it")
    .action(async (_, __, command: Command) => {
      printMessages(command, await queueOf(command).pop(given(command, takeOptions)), true);
    });

  addOptions(program.command("peek <queue>"), takeOptions)
    .description("show what pop would take")
    .action(async (_, __, command: Command) => {
      printMessages(command, await queueOf(command).peek(given(command, takeOptions)));
    });

  addOptions(program.command("browse <queue>"), browseOptions)
    .description("list the messages in one state")
    .addOption(option("--state <state>", "which messages").choices(STATES).default("ready"))
    .action((_, options, command: Command) => browse(command, options));

  addDead(program.command("dead").description("list, redrive or remove dead messages"));
}

function addDead(dead: Command): void {
  addOptions(dead.command("list <queue>", { isDefault: true }), browseOptions)
    .description("list dead messages, with why they died")
    .action((_, options, command: Command) => browse(command, { ...options, state: "dead" }));

  dead
    .command("redrive <queue> [ids...]")
    .description("make dead messages ready again: those named, or else all")
    .action(async (_, ids: string[], __, command: Command) => {
      const result = await withProgress(
        () => "Redriving",
        () => queueOf(command, BULK).redrive(ids.length > 0 ? { ids } : {}),
      );
      const skipped =
        result.skipped > 0 ? ` Skipped ${result.skipped}: not dead, the key is held, or there is no room.` : "";
      printDone(command, result, `Redrove ${counted(result.redriven, "message")}.${skipped}`);
      if (ids.length > 0 && result.skipped > 0) process.exitCode = 1;
    });

  dead
    .command("purge <queue>")
    .description("remove all dead messages")
    .addOption(yesOption())
    .action((_, __, command: Command) => purge(command, "dead"));
}

async function browse(command: Command, { count, ...filters }: BrowseOptions & { count: number }): Promise<void> {
  const messages: Message<string>[] = [];
  for await (const message of queueOf(command).browse({ ...filters, limit: Math.min(count + 1, limits.batch) })) {
    if (messages.push(message) > count) break;
  }
  printMessages(command, { messages: messages.slice(0, count) });
  if (messages.length > count) notice("There are more: raise --count to see them.");
}

export async function purge(command: Command, state: Message["state"] | undefined): Promise<void> {
  const queue = queueOf(command, BULK);
  await confirm(command, `Remove all ${state ? `${state} ` : ""}messages from ${queue.name}?`);
  const result = await withProgress(
    () => "Purging",
    () => queue.purge({ state }),
  );
  printDone(command, result, `Removed ${counted(result.purged, "message")}.`);
}
