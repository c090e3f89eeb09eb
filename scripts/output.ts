import { randomUUID } from "node:crypto";
import { mkdir, rename, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";

export const ROOT = join(import.meta.dirname, "..");

/** Replaces a file of the project in one step, so that a server starting during a build never reads half of it. */
export async function writeAtomically(path: string, contents: string | Uint8Array, mode = 0o644): Promise<void> {
  const target = join(ROOT, path);
  const draft = `${target}.${randomUUID()}.tmp`;
  await mkdir(dirname(target), { recursive: true });
  await writeFile(draft, contents, { mode });
  await rename(draft, target);
}
