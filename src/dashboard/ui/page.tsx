import type { ComponentChildren, VNode } from "preact";
import { useEffect, useRef } from "preact/hooks";

interface Props {
  title: string;
  parent?: { label: string; href: string };
  badges?: ComponentChildren;
  actions?: ComponentChildren;
  class?: string;
  children: ComponentChildren;
}

export function Page({ title, parent, badges, actions, children, class: className }: Props): VNode {
  const heading = useRef<HTMLHeadingElement>(null);
  useEffect(() => {
    document.title = `${title} · Firstout`;
    // The link that led here is gone, and a keyboard or a screen reader would be left nowhere.
    if (document.activeElement === document.body) heading.current?.focus();
  }, [title]);
  return (
    <main class={className}>
      <div class="page-head">
        <div class="page-title">
          {parent && (
            <a class="parent" href={parent.href}>
              {parent.label}
            </a>
          )}
          <h1 ref={heading} tabIndex={-1}>
            {title}
          </h1>
          {badges}
        </div>
        <div class="actions">{actions}</div>
      </div>
      {children}
    </main>
  );
}
