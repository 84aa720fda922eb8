/** Renews docs/images from a real cluster with demo traffic. */
import { test } from "vitest";
import { Midge } from "./support/midge";
import type { Tab } from "./support/browser";
import { setScene } from "./support/suite";

let midge: Midge;
let tab: Tab;
setScene(
  () => Midge.up(3, "--demo"),
  (scene) => ({ midge, tab } = scene),
  { deviceScaleFactor: 1.5, reducedMotion: "no-preference" },
);

/** Charts and the timeline need a past to show. */
const historyMillis = 75_000;

async function shoot(name: string, colorScheme: "light" | "dark" = "light") {
  const { page } = tab;
  await page.emulateMedia({ colorScheme });
  await page.locator(`html[data-theme=${colorScheme}]`).waitFor();
  await tab.find("status", "Loading").first().waitFor({ state: "detached" });
  await tab.find("button", "Dismiss").first().waitFor({ state: "detached" });
  await page.mouse.move(0, 0);
  await page.screenshot({ path: `../docs/images/${name}.png` });
}

test("the tour", async () => {
  await tab.page.waitForTimeout(historyMillis);
  await shoot("map");

  await tab.go("topics", { filter: "demo/home/+/temperature" });
  await tab.click("Branch home");
  await tab.sees("door", tab.panel("Filter tree"));
  await shoot("topics");

  await tab.go("clients", { client: "demo-phone" });
  await shoot("clients", "dark");

  await midge.api("sources/local/trace", "POST", {
    filter: "demo/home/+/temperature",
    seconds: 30,
    payloads: false,
  });
  await tab.go("flow", { tab: "trace", filter: "demo/home/+/temperature" });
  await tab
    .find("row", /3 delivered/)
    .nth(11)
    .waitFor();
  await tab.click("Pause");
  await tab
    .find("row", /kitchen.*3 delivered/)
    .first()
    .click();
  await shoot("trace");

  await tab.go("explain", { topic: "demo/home/power" });
  await shoot("explain");

  await tab.go("map", { node: "node1", peer: "node3" });
  await tab.click("Cut link");
  await tab.find("link", /^Health \d/).waitFor();
  await tab.page.waitForTimeout(5000);
  const { at } = await midge.map();

  await midge.api("sources/local/links/node1/node3/cut", "PUT", { on: false });
  await tab.page.waitForTimeout(10_000);
  await tab.go("map", { at, node: "node1", peer: "node3" });
  await shoot("timeline", "dark");

  await tab.go("sequence", { node: "node1", peer: "node3" });
  await shoot("sequence");

  await midge.api("sources/local/nodes/node2/kill", "POST");
  await tab.go("health");
  await tab.sees("critical");
  await shoot("health");
  await midge.api("sources/local/nodes/node2/start", "POST");
  await tab.sees("No open findings");

  await tab.go("loadtest", { scenario: "S2-P100" });
  await tab.fill("Subscribers at first", "50");
  await tab.fill("Added at each step", "50");
  await tab.fill("Subscribers at most", "2000");
  await tab.fill("Breaches in a row", "10");
  await tab.fill("Warm-up (s)", "1");
  await tab.fill("Measuring window (s)", "4");
  await tab.click(/^Run on/);
  await tab.page.waitForTimeout(25_000);
  await shoot("load-test", "dark");
  await tab.click("Stop");
});
