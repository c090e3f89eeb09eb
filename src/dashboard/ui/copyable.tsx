import type { VNode } from "preact";
import { useRef, useState } from "preact/hooks";
import { closeDialog, Dialog } from "./dialog.tsx";

export function Copyable({ text }: { text: string }): VNode {
  const block = useRef<HTMLPreElement>(null);
  const [label, setLabel] = useState("Copy");
  async function copy(): Promise<void> {
    try {
      await navigator.clipboard.writeText(text);
      setLabel("Copied");
    } catch {
      // A page served over plain HTTP has no clipboard.
      if (block.current) getSelection()?.selectAllChildren(block.current);
      setLabel("Selected");
    }
  }
  return (
    <div class="copyable">
      <pre ref={block}>{text}</pre>
      <button type="button" aria-live="polite" onClick={copy} onBlur={() => setLabel("Copy")}>
        {label}
      </button>
    </div>
  );
}

export function SecretDialog({ title, secret }: { title: string; secret: string }): VNode {
  return (
    <Dialog title={title}>
      <p>Copy it now: it is never shown again.</p>
      <Copyable text={secret} />
      <div class="form-end">
        <button type="button" class="primary" onClick={closeDialog}>
          Done
        </button>
      </div>
    </Dialog>
  );
}
