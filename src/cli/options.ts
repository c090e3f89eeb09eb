import { type Command, Option } from "commander";
import type { MessageFields, Settings } from "../client/index.ts";
import { attribute, duration, jsonObject, list, wholeNumber } from "./arguments.ts";

/** Flags that several commands share, and the fields of the API that they stand for. */

export function addOptions(command: Command, options: Option[]): Command {
  for (const option of options) command.addOption(option);
  return command;
}

/** The values of those `options` that were given, by their names in the API. */
export function given(command: Command, options: Option[]): Record<string, unknown> {
  const values = options.map((option) => [option.attributeName(), command.getOptionValue(option.attributeName())]);
  return Object.fromEntries(values.filter(([, value]) => value !== undefined));
}

export function option<T>(flags: string, description: string, read?: (text: string, earlier?: T) => T): Option {
  return read ? new Option(flags, description).argParser(read) : new Option(flags, description);
}

export const messageOptions = [
  option("-p, --priority <priority>", "a number, or one of the queue's priority names"),
  option("--delay <duration>", "not ready before this has passed, such as 30s or 1h30m", duration),
  option("--at <instant>", "not ready before this, such as 2027-01-31T09:00:00Z"),
  option("--ttl <duration>", "expires this long after it is due", duration),
  option("--key <key>", "one live message at a time holds a key"),
  option("--on-duplicate <policy>", "if the key is held").choices(["reject", "ignore", "replace", "raise"]),
  option("--group <group>", "the group that it belongs to"),
  option("--max-attempts <count>", "leases before it dies", wholeNumber),
  option("--attribute <name=value>", "an attribute; give it again for more", attribute),
];

export function messageFields(command: Command): MessageFields {
  const { attribute: attributes, ...fields } = given(command, messageOptions);
  return (attributes ? { ...fields, attributes } : fields) as MessageFields;
}

export const filterOptions = [
  option("-p, --priority <priority>", "only this priority"),
  option("--at-least <priority>", "only this urgent or more"),
  option("--group <group>", "only this group"),
];

export function textOption(): Option {
  return option("--text", "take the body as a string, even if it reads as JSON");
}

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
