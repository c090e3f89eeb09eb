import type { ComponentChildren, VNode } from "preact";

/** Names with their values. Those without a value are left out. */
export function Facts({ of, class: className }: { of: Record<string, ComponentChildren>; class: string }): VNode {
  const known = Object.entries(of).filter(([, value]) => value !== undefined);
  return (
    <dl class={className}>
      {known.map(([name, value]) => (
        <div key={name}>
          <dt>{name}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}
