import { invalid } from "./error.ts";

/** How messages become JSON, and how replies that hold messages are read. */
export interface Codec {
  write(message: { body?: unknown }): string;
  read<Reply>(json: string): Reply;
}

export function stringify(value: unknown): string {
  try {
    return JSON.stringify(value);
  } catch (error) {
    throw invalid(`This cannot be JSON: ${error}`);
  }
}

/** Bodies are JavaScript values. */
export const values: Codec = { write: stringify, read: JSON.parse };

/** Bodies are JSON text, which is passed through untouched. */
export const texts: Codec = {
  write({ body, ...fields }) {
    if (body === undefined) return stringify(fields);
    try {
      // Anything but one whole value could spill into the messages that share its request.
      JSON.parse(typeof body === "string" ? body : "");
    } catch {
      throw invalid("A verbatim body must be JSON text.", "body");
    }
    return withMember(stringify(fields), "body", body as string);
  },
  read: (json) => JSON.parse(quoteBodies(json)),
};

/** Adds a member, whose value is JSON already, to the JSON of an object. */
export function withMember(object: string, name: string, json: string): string {
  return `{"${name}":${json}${object === "{}" ? "" : ","}${object.slice(1)}`;
}

/** The ways from the top of a reply to a message. Elsewhere, `body` may be an attribute or part of a schema. */
const TO_A_MESSAGE = /^("messages?"|"schedules")*$/;

/** Rewrites a reply so that the body of each message is a string that holds its JSON. */
function quoteBodies(json: string): string {
  /** The name of the member that each open object or array belongs to. */
  const owners: string[] = [];
  let name = "";
  let rewritten = "";
  let copied = 0;
  let bodyDepth = 0;
  for (const { 0: token, index } of json.matchAll(/"[^"\\]*(?:\\.[^"\\]*)*"|[{}[\]:,]/g)) {
    if (bodyDepth === owners.length && bodyDepth > 0 && (token === "," || token === "}")) {
      rewritten += JSON.stringify(json.slice(copied, index).trim());
      copied = index;
      bodyDepth = 0;
    }
    if (token === "{" || token === "[") {
      owners.push(name);
    } else if (token === "}" || token === "]") {
      name = owners.pop() ?? "";
    } else if (token[0] === '"') {
      name = token;
    } else if (token === ":" && bodyDepth === 0 && name === '"body"' && TO_A_MESSAGE.test(owners.join(""))) {
      rewritten += json.slice(copied, index + 1);
      copied = index + 1;
      bodyDepth = owners.length;
    }
  }
  return rewritten + json.slice(copied);
}
