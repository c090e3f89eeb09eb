import type { VNode } from "preact";
import { signIn } from "../state/session.ts";
import { Checkbox, Field } from "../ui/fields.tsx";
import { type Entries, Form } from "../ui/form.tsx";
import { Alert } from "../ui/notices.tsx";
import { Page } from "../ui/page.tsx";

async function submit({ token = "", remember }: Entries): Promise<undefined> {
  await signIn(token, remember !== undefined);
}

/** `refusal` says why the token that was in use works no longer. */
export function SignIn({ refusal }: { refusal?: string }): VNode {
  return (
    <Page title="Sign in" class="narrow">
      {refusal && <Alert>{refusal} Sign in with another.</Alert>}
      <Form class="card padded" action="Sign in" onSubmit={submit}>
        <p>
          This server needs a token. If you run it, use its <code>FIRSTOUT_ADMIN_TOKEN</code>. Otherwise ask its
          operator for one with the scope <code>read</code> or <code>manage</code>.
        </p>
        <Field label="Token" name="token" type="password" required />
        <Checkbox label="Stay signed in on this device" name="remember" />
      </Form>
    </Page>
  );
}
