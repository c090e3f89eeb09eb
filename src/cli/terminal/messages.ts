import type { Command } from "commander";
import { withMember } from "../../client/bodies.ts";
import type { Message, Taken } from "../../client/index.ts";
import { counted, printJson } from "./output.ts";
import { type Row, table } from "./table.ts";

/** The JSON of a message, or of a schedule's template for one, whose body is JSON text already. */
export function messageJson({ body, ...fields }: { body?: string }): string {
  return body === undefined ? JSON.stringify(fields) : withMember(JSON.stringify(fields), "body", body);
}

/** Bodies are cut to the terminal's width, unless `whole`: what has been popped cannot be read again. */
export function printMessages(command: Command, { messages, closed }: Taken<Message<string>>, whole = false): void {
  const json = withMember(JSON.stringify({ closed }), "messages", `[${messages.map(messageJson)}]`);
  printJson(command, json, () => {
    if (messages.length === 0) return closed ? "No messages, and the queue is closed." : "No messages.";
    const rows = messages.map((message) => rowOf(message, whole));
    return table(rows, whole ? undefined : process.stdout.columns);
  });
}

function rowOf(message: Message<string>, whole: boolean): Row {
  const { id, priority, key, group, attempt, readyAt, state, reason, error, body, bodyBase64 = "" } = message;
  const bytes = `${counted(Buffer.byteLength(bodyBase64, "base64"), "byte")} of ${message.contentType ?? "data"}`;
  return {
    id,
    priority,
    key,
    group,
    attempts: attempt || undefined,
    "ready at": state === "delayed" ? readyAt : undefined,
    reason,
    error: error && error.length > 40 ? `${error.slice(0, 39)}…` : error,
    body: body ?? (whole ? `${bytes}, in base64: ${bodyBase64}` : bytes),
  };
}
