import react from "@vitejs/plugin-react";
import { defineConfig } from "vitest/config";

/** Suites that drive the built program in Chromium, one file at a time. Start them with tests/run.sh. */
const onRealCluster = (name: string, include: string, testTimeout: number) => ({
  test: {
    name,
    include: [include],
    fileParallelism: false,
    testTimeout,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 20_000, interval: 50 } },
  },
});

export default defineConfig({
  base: "./",
  plugins: [react()],
  // WebKitGTK and WKWebView trail the browsers.
  build: { target: ["es2022", "safari16"], assetsInlineLimit: 0, chunkSizeWarningLimit: 700 },
  server: { proxy: { "/api": { target: "http://127.0.0.1:8585", ws: true } } },
  test: {
    projects: [
      { test: { name: "unit", include: ["src/**/*.test.ts"] } },
      onRealCluster("browser", "tests/*.test.ts", 90_000),
      onRealCluster("screenshots", "tests/screenshots.ts", 600_000),
      onRealCluster("bench", "tests/bench.ts", 0),
    ],
  },
});
