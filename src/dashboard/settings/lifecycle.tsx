import type { VNode } from "preact";
import type { Watched } from "../queue/watch.ts";
import { linkTo } from "../state/place.ts";
import { Confirm } from "../ui/confirm.tsx";
import { DialogButton } from "../ui/dialog.tsx";
import { perform } from "../ui/toast.tsx";

/** Closing and deleting a queue. */
export function Lifecycle({ queue, info: { name, closed } }: Watched): VNode {
  const toggle = async (): Promise<string> =>
    (await (closed ? queue.open() : queue.close())).closed ? "Closed. Pushes are refused." : "Open for pushes again.";
  async function remove(): Promise<string> {
    await queue.delete();
    location.assign(linkTo([]));
    return `Deleted ${name}.`;
  }
  const confirmRemoval = (
    <Confirm title={`Delete ${name}?`} action="Delete" typed={name} onConfirm={remove}>
      Its messages, schedules and settings go with it.
    </Confirm>
  );
  return (
    <div class="toolbar last">
      <p class="faint">A closed queue refuses pushes, while its consumers drain it.</p>
      <button type="button" onClick={() => perform(toggle)}>
        {closed ? "Open queue" : "Close queue"}
      </button>
      <DialogButton class="danger" opens={confirmRemoval}>
        Delete queue
      </DialogButton>
    </div>
  );
}
