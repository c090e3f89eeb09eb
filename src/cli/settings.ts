import type { Command } from "commander";
import type { Settings } from "../client/index.ts";
import { duration, given, jsonObject, list, option, wholeNumber } from "./arguments.ts";

/** The common settings of a queue, which have flags of their own. */
export const settingOptions = [
  option("--priorities <names>", "names in place of numbers, most urgent first: high,medium,low", list),
  option("--order <order>", "which numbers are more urgent").choices(["highest", "lowest"]),
  option("--default-priority <priority>", "of a message that has none"),
  option("--ttl <duration>", "after which a message expires", duration),
  option("--max-attempts <count>", "leases before a message dies", wholeNumber),
  option("--lease <duration>", "the length of a lease", duration),
  option("--capacity <count>", "the most live messages", wholeNumber),
  option("--concurrency <count>", "the most messages leased at once", wholeNumber),
];

/** Those flags, laid over what `--settings` holds. */
export async function settingsOf(command: Command): Promise<Settings> {
  const { settings = "{}" } = command.opts();
  return { ...(await jsonObject("--settings", settings)), ...given(command, settingOptions) };
}
