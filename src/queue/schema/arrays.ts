import { type Check, type Covered, type Evaluation, type Node, SET_STEPS } from "./evaluation.ts";
import type { Keywords, Parts } from "./keywords.ts";
import { fingerprint } from "./values.ts";

export function* arrayChecks(given: Keywords, parts: Parts): Generator<Check> {
  const { minItems, maxItems } = given;
  if (minItems) {
    yield onArray((array, run) => {
      if (array.length < minItems) run.fail(`must have ${minItems} or more items`);
    });
  }
  if (maxItems !== undefined) {
    yield onArray((array, run) => {
      if (array.length > maxItems) run.fail(`must have ${maxItems} or fewer items`);
    });
  }
  if (given.prefixItems || given.items !== undefined) yield items(given, parts);
  if (given.contains !== undefined) yield contains(parts.nested(given.contains, "contains"), given);
  if (given.uniqueItems) yield onArray(checkUnique);
}

export function* unevaluatedItems(given: Keywords, parts: Parts): Generator<Check> {
  if (given.unevaluatedItems === undefined) return;
  const node = parts.nested(given.unevaluatedItems, "unevaluatedItems");
  yield onArray((array, run, covered) => {
    run.spend(array.length * SET_STEPS);
    for (let index = 0; index < array.length && !run.hasEnough; index++) {
      if (!covered?.has(index)) run.applyToMember(node, index, array[index], covered);
    }
  });
}

/** Before 2020-12, a list in `items` was the prefix, and `additionalItems` the rest. */
function items({ prefixItems = [], items, additionalItems }: Keywords, parts: Parts): Check {
  const [prefixKeyword, prefix, restKeyword, rest] = Array.isArray(items)
    ? ["items", items, "additionalItems", additionalItems]
    : ["prefixItems", prefixItems, "items", items];
  const prefixNodes = prefix.map((schema, index) => parts.nested(schema, prefixKeyword, index));
  const restNode = rest === undefined ? undefined : parts.nested(rest, restKeyword);
  return onArray((array, run, covered) => {
    for (let index = 0; index < array.length && !run.hasEnough; index++) {
      const node = prefixNodes[index] ?? restNode;
      if (!node) return;
      run.applyToMember(node, index, array[index], covered);
    }
  });
}

function contains(node: Node, { minContains = 1, maxContains = Number.POSITIVE_INFINITY }: Keywords): Check {
  return onArray((array, run, covered) => {
    let fitting = 0;
    for (const [index, item] of array.entries()) {
      if (run.attempt(node, item)) continue;
      fitting++;
      run.cover(index, covered);
    }
    if (fitting < minContains) run.fail(`must have ${minContains} or more items that fit \`contains\``);
    if (fitting > maxContains) run.fail(`must have ${maxContains} or fewer items that fit \`contains\``);
  });
}

function checkUnique(array: unknown[], run: Evaluation): void {
  const firstIndexes = new Map<string, number>();
  for (let index = 0; index < array.length && !run.hasEnough; index++) {
    const text = fingerprint(array[index], "exact", run);
    const first = firstIndexes.get(text);
    run.spend(3 * SET_STEPS);
    if (first === undefined) firstIndexes.set(text, index);
    else run.fail(`must not repeat item ${first}`, index);
  }
}

function onArray(check: (array: unknown[], run: Evaluation, covered: Covered) => void): Check {
  return (value, run, covered) => {
    if (Array.isArray(value)) check(value, run, covered);
  };
}
