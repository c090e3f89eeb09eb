import type { VNode } from "preact";
import { useEffect, useRef } from "preact/hooks";
import { linkWith, place } from "../state/place.ts";
import { useStore } from "../state/store.ts";

const TYPING_PAUSE_MS = 200;

/** A search box whose text stands in the URL as `q`. */
export function Search({ label, placeholder }: { label: string; placeholder: string }): VNode {
  const { q = "" } = useStore(place).query;
  const box = useRef<HTMLInputElement>(null);
  const typingTimer = useRef<number | undefined>(undefined);
  useEffect(() => {
    if (box.current && typingTimer.current === undefined) box.current.value = q;
  }, [q]);
  useEffect(() => () => clearTimeout(typingTimer.current), []);

  function search(): void {
    typingTimer.current = undefined;
    const link = linkWith({ q: box.current?.value, cursor: undefined });
    // A whole search is one step for the back button.
    if (place.value.query.q) location.replace(link);
    else location.assign(link);
  }
  function onInput(): void {
    clearTimeout(typingTimer.current);
    typingTimer.current = setTimeout(search, TYPING_PAUSE_MS);
  }
  return (
    <input
      ref={box}
      type="search"
      aria-label={label}
      placeholder={placeholder}
      autocapitalize="off"
      spellcheck={false}
      onInput={onInput}
    />
  );
}
