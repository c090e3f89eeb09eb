import type { JsonText } from "../../protocol/json.ts";
import { Budget } from "./budget.ts";
import { Compiler } from "./compiler.ts";
import { Evaluation, type Violation } from "./evaluation.ts";
import { parseBody } from "./values.ts";

/**
 * JSON Schema, drafts 4 to 2020-12. @cfworker/json-schema resolves references and checks formats. Its `validate` is
 * not used, because nothing can stop it: it backtracks in patterns, compares all pairs for `uniqueItems`,
 * and collects every error of every branch.
 */

/** Returns the first violations of a body, and throws a refusal if finding them would overdraw the budget. */
type Validator = (body: JsonText, budget?: Budget) => Violation[];

/** Throws a refusal for a schema that cannot be used. */
export function compileSchema(schema: Record<string, unknown> | boolean): Validator {
  const root = new Compiler(schema).compile();
  return (body, budget = new Budget()) => {
    budget.admitBody(body.length);
    const run = new Evaluation(budget);
    return run.violations(root, parseBody(body, run));
  };
}
