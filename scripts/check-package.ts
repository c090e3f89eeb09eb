import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { createInterface } from "node:readline";
import { pathToFileURL } from "node:url";
import { ROOT } from "./output.ts";

/** Installs the package outside the checkout, from a tarball and from git, and uses it as a newcomer would. */

const CLIENT_PROGRAM = `
import { Firstout } from "firstout";

const queue = new Firstout({ url: process.argv[2] }).queue("emails");
await queue.put();
await queue.push({ to: "later" }, { priority: 1 });
await queue.push({ to: "sooner" }, { priority: 2 });
const { messages } = await queue.pop();
console.log(messages[0].body.to);
`;

const TYPED_PROGRAM = `
import { Firstout } from "firstout";

const queue = new Firstout({ url: "http://127.0.0.1:8787" }).queue<{ to: string }>("emails");
await queue.push({ to: "ada" }, { priority: 2 });
// @ts-expect-error: the body is not an email.
await queue.push({ to: 1 });
`;

/** Without what `npm run` adds, `node` is the machine's own and not the one that the project develops on. */
const userEnvironment = {
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^(npm_|FIRSTOUT_)/.test(name))),
  PATH: process.env.PATH?.split(delimiter)
    .filter((folder) => !folder.includes("node_modules"))
    .join(delimiter),
};

function run(cwd: string, program: string, ...args: string[]): string {
  return execFileSync(program, args, { cwd, env: userEnvironment, encoding: "utf8" }).trim();
}

function readManifest(path: string): { version: string; dependencies: Record<string, string> } {
  return JSON.parse(readFileSync(join(ROOT, path, "package.json"), "utf8"));
}

function install(project: string, source: string): void {
  mkdirSync(project);
  writeFileSync(join(project, "package.json"), JSON.stringify({ private: true, type: "module" }));
  run(project, "npm", "install", "--no-audit", "--no-fund", "--prefer-offline", source);
}

async function checkServerAndClient(project: string): Promise<void> {
  const server = spawn("npx", ["--no", "firstout", "serve", "--port", "0"], {
    cwd: project,
    env: userEnvironment,
    stdio: ["ignore", "pipe", "inherit"],
  });
  const stopped = once(server, "close");
  try {
    const { value: greeting } = await createInterface(server.stdout)[Symbol.asyncIterator]().next();
    const url = greeting?.match(/http:\S+/)?.[0];
    assert(url, "npx firstout serve printed no address");
    writeFileSync(join(project, "client.js"), CLIENT_PROGRAM);
    assert.equal(run(project, "node", "client.js", url), "sooner");
  } finally {
    server.kill();
    await stopped;
  }
}

/** Libraries are checked too, so a declaration that needs a package the user lacks is an error. */
function checkTypes(project: string): void {
  const tsc = (...args: string[]): string =>
    run(project, join(ROOT, "node_modules/.bin/tsc"), "--strict", "--noEmit", "--target", "esnext", ...args);
  writeFileSync(join(project, "typed.ts"), TYPED_PROGRAM);
  tsc("--module", "nodenext", "typed.ts");
  cpSync(join(ROOT, "examples/embedded/worker.ts"), join(project, "worker.ts"));
  tsc(
    "--module",
    "preserve",
    "--lib",
    "esnext",
    "worker.ts",
    join(ROOT, "node_modules/@cloudflare/workers-types/index.d.ts"),
  );
}

assert.deepEqual(
  readManifest(".").dependencies,
  { workerd: readManifest("node_modules/wrangler").dependencies.workerd },
  "The one dependency must be the workerd that wrangler, and so the tests, run on.",
);

const scratch = mkdtempSync(join(tmpdir(), "firstout-package-"));
try {
  run(ROOT, "npm", "pack", "--silent", "--pack-destination", scratch);
  const sources = {
    tarball: join(scratch, `firstout-${readManifest(".").version}.tgz`),
    git: `git+${pathToFileURL(ROOT)}`,
  };
  for (const [name, source] of Object.entries(sources)) {
    const project = join(scratch, name);
    install(project, source);
    await checkServerAndClient(project);
    checkTypes(project);
    console.log(`Installed from ${name}: server, client and types work on Node ${run(project, "node", "--version")}.`);
  }
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
