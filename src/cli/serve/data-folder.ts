import { spawnSync } from "node:child_process";
import { closeSync, constants, ftruncateSync, mkdirSync, openSync, readFileSync, writeSync } from "node:fs";
import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

/** The kernel holds the lock on this file, so it ends with its holders. The file's text only says who they are. */
export const LOCK_FILE = "serve.lock";
/** A server that was killed a moment ago may take this long to let go. */
const PATIENCE_MS = 2000;
const RETRY_MS = 50;

export interface Holder {
  pid: number;
  workerdPid?: number;
  url: string;
}

export interface DataFolder {
  path: string;
  /** The folder stays locked for as long as any process has this descriptor open. */
  lockDescriptor: number;
  recordHolder(holder: Holder): void;
}

/** Makes the folder if need be, and keeps every other server out of it for the life of this process. */
export async function lockDataFolder(folder: string): Promise<DataFolder> {
  const path = resolve(folder);
  for (let waitedMs = 0; waitedMs <= PATIENCE_MS; waitedMs += RETRY_MS) {
    const lockDescriptor = tryLock(path);
    if (lockDescriptor !== undefined) {
      ftruncateSync(lockDescriptor);
      return { path, lockDescriptor, recordHolder: (holder) => writeSync(lockDescriptor, JSON.stringify(holder), 0) };
    }
    await sleep(RETRY_MS);
  }
  throw new Error(
    `The data folder ${path} is already in use by ${describeHolder(path)}. Stop that one, or choose another with --data.`,
  );
}

function tryLock(path: string): number | undefined {
  try {
    mkdirSync(path, { recursive: true, mode: 0o700 });
    const file = join(path, LOCK_FILE);
    return process.platform === "linux" ? openAndFlock(file) : openExclusively(file);
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (code === "EAGAIN" || code === "EBUSY") return undefined;
    const cause = code === "EEXIST" ? "it is a file" : message;
    throw new Error(`Cannot use ${path} as the data folder: ${cause}.`);
  }
}

/** Node has no `flock`. A lock belongs to the open file, so one that a child takes on our descriptor is ours. */
function openAndFlock(file: string): number | undefined {
  const descriptor = openSync(file, constants.O_RDWR | constants.O_CREAT);
  const { status, error, stderr } = spawnSync("flock", ["-n", "0"], { stdio: [descriptor, "ignore", "pipe"] });
  if (status === 0) return descriptor;
  closeSync(descriptor);
  if (error) throw new Error("locking it takes the flock command, from util-linux or BusyBox");
  if (stderr.length > 0) throw new Error(stderr.toString().trim());
  return undefined;
}

/** macOS and Windows lock a file as they open it, given a flag for which Node has no name. */
function openExclusively(file: string): number {
  const O_EXLOCK = process.platform === "win32" ? 0x1000_0000 : 0x20 | constants.O_NONBLOCK;
  return openSync(file, constants.O_RDWR | constants.O_CREAT | O_EXLOCK);
}

function describeHolder(path: string): string {
  try {
    const { pid, url }: Holder = JSON.parse(readFileSync(join(path, LOCK_FILE), "utf8"));
    return `the server at ${url} (process ${pid})`;
  } catch {
    return "another server";
  }
}
