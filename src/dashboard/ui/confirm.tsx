import type { ComponentChildren, VNode } from "preact";
import { Field } from "./fields.tsx";
import { type Entries, FormDialog } from "./form.tsx";

interface Props {
  title: string;
  action: string;
  /** A name that must be typed, where a slip would cost the most. */
  typed?: string;
  /** Returns the words for success. */
  onConfirm(): Promise<string>;
  children: ComponentChildren;
}

/** Asks before what cannot be undone. */
export function Confirm({ title, action, typed, onConfirm, children }: Props): VNode {
  async function confirm({ confirmation }: Entries): Promise<string> {
    if (confirmation !== typed) throw new Error(`That is not “${typed}”, so nothing was changed.`);
    return onConfirm();
  }
  return (
    <FormDialog title={title} action={action} isDangerous onSubmit={confirm}>
      <p>{children} This cannot be undone.</p>
      {typed && <Field label={`Type ${typed} to confirm`} name="confirmation" required />}
    </FormDialog>
  );
}
