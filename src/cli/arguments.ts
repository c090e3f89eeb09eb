import { type Command, InvalidArgumentError, Option } from "commander";
import type { Duration, MessageFields } from "../client/index.ts";
import { isObject, parseJson } from "../protocol/json.ts";
import { Failure } from "./failure.ts";
import { readText } from "./files/text.ts";

/** Readers of what is typed. They give values their JSON types, and leave it to the server to judge them. */

export function wholeNumber(text: string): number {
  if (/^\d{1,15}$/.test(text)) return Number(text);
  throw new InvalidArgumentError("It must be a whole number.");
}

export function positiveNumber(text: string): number {
  if (wholeNumber(text) > 0) return Number(text);
  throw new InvalidArgumentError("It must be 1 or more.");
}

export function duration(text: string): Duration {
  return /^\d+(\.\d+)?$/.test(text) ? Number(text) : text;
}

/** Takes commas, and the option given again. */
export function list(text: string, earlier: string[] = []): string[] {
  return [...earlier, ...text.split(",").map((entry) => entry.trim())];
}

function attribute(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [, name, value = ""] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
  if (name) return { ...earlier, [name]: value };
  throw new InvalidArgumentError("It must be NAME=VALUE.");
}

/** A JSON object that is typed, or read from the file named after an `@`. */
export async function jsonObject(flag: string, text: string): Promise<Record<string, unknown>> {
  const value = parsed(flag, text.startsWith("@") ? await readText(text.slice(1)) : text);
  if (isObject(value)) return value;
  throw new Failure(`${flag} must be a JSON object.`);
}

/** A body as JSON text: what is typed if that is JSON, and otherwise a string. */
export function bodyJson(typed: string, asText: boolean | undefined): string {
  if (asText) return JSON.stringify(typed);
  try {
    JSON.parse(typed);
  } catch {
    if (!/^\s*[{[]/.test(typed)) return JSON.stringify(typed);
    parsed("The body", typed, "Put JSON in single quotes, so that the shell leaves it alone, or use --text.");
  }
  return typed;
}

function parsed(subject: string, text: string, ...advice: string[]): unknown {
  try {
    return parseJson(text);
  } catch (error) {
    throw new Failure(`${subject} is not valid JSON. ${(error as Error).message}`, advice);
  }
}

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
