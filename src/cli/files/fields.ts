import type { NewMessage } from "../../client/index.ts";

/** A message of a file, with its body as JSON text, and the line on which it starts. */
export interface Entry {
  line: number;
  message: NewMessage<string>;
}

export const MESSAGE_FIELDS = [
  "body",
  "bodyBase64",
  "contentType",
  "priority",
  "delay",
  "at",
  "ttl",
  "maxAttempts",
  "lease",
  "maxLease",
  "key",
  "onDuplicate",
  "group",
  "attributes",
  "escalate",
] as const;

export type Field = (typeof MESSAGE_FIELDS)[number];

const BY_FOLDED_NAME = new Map(MESSAGE_FIELDS.map((field) => [field.toLowerCase(), field]));

/** The field that a name stands for, in any letter case and however its words are joined: `Max Attempts`. */
export function fieldNamed(name: string): Field | undefined {
  return BY_FOLDED_NAME.get(name.toLowerCase().replace(/[\s_-]/g, ""));
}

export function isPayload(field: Field | undefined): boolean {
  return field === "body" || field === "bodyBase64";
}
