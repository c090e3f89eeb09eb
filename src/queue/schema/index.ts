import type { JsonText } from "../../protocol/json.ts";
import { Compiler } from "./compiler.ts";
import { Evaluation, type Violation } from "./evaluation.ts";
import { parseBody } from "./values.ts";

/**
 * JSON Schema, drafts 4 to 2020-12. @cfworker/json-schema resolves references and checks formats. Its `validate` is
 * not used, because nothing can stop it: it backtracks in patterns, compares all pairs for `uniqueItems`,
 * and collects every error of every branch.
 */

/**
 * Throws a refusal for a schema that cannot be used. The validator returns the first violations of a body,
 * and throws a refusal if finding them takes more work than a body of that size is allowed.
 */
export function compileSchema(schema: Record<string, unknown> | boolean): (body: JsonText) => Violation[] {
  const root = new Compiler(schema).compile();
  return (body) => new Evaluation(body.length).violations(root, parseBody(body));
}
