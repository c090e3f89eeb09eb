import { defineConfig } from "vitest/config";

/** Apart from the main configuration, so that `npm test` needs no browser. */
export default defineConfig({
  test: {
    include: ["test/browser/*.test.ts"],
    globalSetup: "test/node/global-setup.ts",
    fileParallelism: false,
    testTimeout: 180_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 60_000, interval: 100 } },
  },
});
