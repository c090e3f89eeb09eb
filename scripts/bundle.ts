import { type BuildOptions, build } from "esbuild";
import { ROOT, writeAtomically } from "./output.ts";
import { workerEntry, workerManifest } from "./wrangler-config.ts";

/** Writes everything in dist/ that runs. */
export async function bundleAll(): Promise<void> {
  // Modules that the Worker imports are generated here, before it is bundled.
  await Promise.all([bundleWorker(), bundleCli(), bundleClient()]);
}

async function bundleWorker(): Promise<void> {
  await bundle(workerEntry, "dist/worker.js", {
    target: "es2024",
    conditions: ["workerd", "worker", "browser"],
    external: ["cloudflare:*", "node:*"],
    define: { "process.env.NODE_ENV": '"production"' },
  });
  await writeAtomically("dist/worker.json", JSON.stringify(workerManifest, null, 2));
}

function bundleCli(): Promise<void> {
  // Bundled CommonJS packages call `require`, which a module does not have.
  const preamble = [
    "#!/usr/bin/env node",
    'import { createRequire as requireFrom } from "node:module";',
    "const require = requireFrom(import.meta.url);",
  ];
  const options: BuildOptions = { platform: "node", target: "node20", banner: { js: preamble.join("\n") } };
  return bundle("src/cli/main.ts", "dist/cli.js", options, 0o755);
}

function bundleClient(): Promise<void> {
  return bundle("src/client/index.ts", "dist/client.js", { platform: "neutral", target: "es2022" });
}

async function bundle(entry: string, output: string, options: BuildOptions, mode?: number): Promise<void> {
  const { outputFiles } = await build({
    ...options,
    absWorkingDir: ROOT,
    entryPoints: [entry],
    bundle: true,
    format: "esm",
    write: false,
  });
  for (const { contents } of outputFiles) await writeAtomically(output, contents, mode);
}
