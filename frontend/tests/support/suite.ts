import type { Browser, BrowserContextOptions } from "playwright-core";
import { afterAll, afterEach, beforeAll, expect } from "vitest";
import { launch, Tab } from "./browser";
import type { Midge } from "./midge";

interface Scene {
  midge: Midge;
  browser: Browser;
  tab: Tab;
}

/** Gives a file's tests one program and one tab on its console, and fails any test during which the page faulted. */
export function setScene(
  start: () => Promise<Midge>,
  ready: (scene: Scene) => void,
  options?: BrowserContextOptions,
): void {
  const scene: Partial<Scene> = {};
  beforeAll(async () => {
    const browser = (scene.browser = await launch());
    const midge = (scene.midge = await start());
    scene.tab = await Tab.open(browser, midge, options);
    ready({ midge, browser, tab: scene.tab });
  });
  afterEach(() => expect(scene.tab?.faults.splice(0)).toEqual([]));
  afterAll(async () => {
    await scene.browser?.close();
    await scene.midge?.stop();
  });
}
