import { isObject } from "../../protocol/json.ts";
import { quote } from "../../protocol/refusal.ts";
import type { Check, Covered, Evaluation } from "./evaluation.ts";
import type { Keywords, Parts } from "./keywords.ts";
import { namesOf } from "./values.ts";

export function* objectChecks(given: Keywords, parts: Parts): Generator<Check> {
  const { required, minProperties, maxProperties, propertyNames } = given;
  if (required) yield hasAll(required, "");
  if (minProperties) {
    yield onObject((object, run) => {
      if (namesOf(object, run).length < minProperties) run.fail(`must have ${minProperties} or more properties`);
    });
  }
  if (maxProperties !== undefined) {
    yield onObject((object, run) => {
      if (namesOf(object, run).length > maxProperties) run.fail(`must have ${maxProperties} or fewer properties`);
    });
  }
  if (propertyNames !== undefined) {
    const node = parts.nested(propertyNames, "propertyNames");
    yield onEachName((_object, name, run) => {
      const finding = run.attempt(node, name);
      if (finding) run.fail(`has a name that ${finding.message}`, name);
    });
  }
  if (given.properties || given.patternProperties || given.additionalProperties !== undefined) {
    yield members(given, parts);
  }
  yield* dependencies(given, parts);
}

export function* unevaluatedProperties(given: Keywords, parts: Parts): Generator<Check> {
  if (given.unevaluatedProperties === undefined) return;
  const node = parts.nested(given.unevaluatedProperties, "unevaluatedProperties");
  yield onEachName((object, name, run, covered) => {
    if (!covered?.has(name)) run.applyToMember(node, name, object[name], covered);
  });
}

function members({ properties = {}, patternProperties = {}, additionalProperties }: Keywords, parts: Parts): Check {
  const byName = new Map(
    Object.entries(properties).map(([name, schema]) => [name, parts.nested(schema, "properties", name)]),
  );
  const byPattern = Object.entries(patternProperties).map(([source, schema]) => ({
    matches: parts.pattern(source),
    node: parts.nested(schema, "patternProperties", source),
  }));
  const other = additionalProperties !== undefined && parts.nested(additionalProperties, "additionalProperties");
  return onEachName((object, name, run, covered) => {
    const named = byName.get(name);
    const matching = byPattern.filter(({ matches }) => matches(name, run));
    if (named) run.applyToMember(named, name, object[name], covered);
    for (const { node } of matching) run.applyToMember(node, name, object[name], covered);
    if (other && !named && matching.length === 0) run.applyToMember(other, name, object[name], covered);
  });
}

function* dependencies(given: Keywords, parts: Parts): Generator<Check> {
  for (const keyword of ["dependentRequired", "dependentSchemas", "dependencies"] as const) {
    for (const [name, needed] of Object.entries(given[keyword] ?? {})) {
      const node = Array.isArray(needed) ? undefined : parts.inPlace(needed, keyword, name);
      const hasNeeded = hasAll(Array.isArray(needed) ? needed : [], `, as it has ${quote(name)}`);
      yield onObject((object, run, covered) => {
        if (!Object.hasOwn(object, name)) return;
        if (node) run.apply(node, object, covered);
        else hasNeeded(object, run, covered);
      });
    }
  }
}

function hasAll(names: string[], reason: string): Check {
  const messages = new Map(names.map((name) => [name, `must have the property ${quote(name)}${reason}`]));
  return onObject((object, run) => {
    for (const [name, message] of messages) {
      if (run.hasEnough) return;
      run.spend(1);
      if (!Object.hasOwn(object, name)) run.fail(message);
    }
  });
}

function onObject(check: (object: Record<string, unknown>, run: Evaluation, covered: Covered) => void): Check {
  return (value, run, covered) => {
    if (isObject(value)) check(value, run, covered);
  };
}

function onEachName(
  check: (object: Record<string, unknown>, name: string, run: Evaluation, covered: Covered) => void,
): Check {
  return onObject((object, run, covered) => {
    for (const name of namesOf(object, run)) {
      if (run.hasEnough) return;
      check(object, name, run, covered);
    }
  });
}
