/** Every view while it is empty, loading, limited to viewing, and cut off from its cluster or its console. */
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import type { Browser } from "playwright-core";
import { Tab } from "./support/browser";
import { Midge } from "./support/midge";
import { setScene } from "./support/suite";

let midge: Midge;
let browser: Browser;
let tab: Tab;
setScene(
  () => Midge.up(2),
  (scene) => ({ midge, browser, tab } = scene),
);

const longAgo = "2000-01-01T00:00:00Z";

/** For each view: parameters that make it fetch, and what it says when there is nothing to show. */
const views: [view: string, params: Record<string, string>, empty: string][] = [
  ["map", { at: longAgo }, "No nodes at this moment"],
  ["topics", {}, "Nobody is subscribed"],
  ["clients", {}, "No clients"],
  ["flow", { tab: "trace" }, "No recorded paths"],
  ["explain", { topic: "a/b" }, "Nobody"],
  ["events", { at: longAgo }, "No events yet"],
  ["health", {}, "No open findings"],
  ["sequence", { client: "nobody" }, "No steps are recorded"],
  ["compare", { from: longAgo, at: longAgo }, "Nothing differs"],
  ["loadtest", {}, "No runs yet"],
];

test.each(views)("%s says that it is loading, and then that it is empty", async (view, params, empty) => {
  await tab.go("start");
  await tab.withoutAnswers(/\/api\/(sources\/local\/|loadtests)/, async () => {
    await tab.go(view, params);
    await tab.find("status", "Loading").first().waitFor();
  });
  await tab.sees(empty);
});

test("without a token or a usable language, the page opens and asks for the printed address", async () => {
  const page = await browser.newPage();
  // As WebKitGTK does under the C locale.
  await page.addInitScript(() => Object.defineProperty(Navigator.prototype, "language", { value: "C" }));
  await page.goto(midge.origin);
  await page.getByLabel("Address or token").fill(`${midge.origin}/?token=${midge.token}`);
  await page.keyboard.press("Enter");
  await page.getByRole("heading", { name: "Map" }).waitFor();
  await page.close();
  expect(tab.page.url()).not.toContain(midge.token);
});

describe("a second console, attached with a viewer's token", () => {
  let other: Midge;
  let viewer: Tab;
  beforeAll(async () => {
    const client = await midge.client("node1", "sensor", ["a/#"]);
    await client.publishAsync("a/b", "1", { qos: 1, retain: true });
    other = await Midge.start();
    viewer = await Tab.open(browser, other);
  });
  afterAll(() => other.stop());

  test("the start page names the cause of a failure, and attaches", async () => {
    await viewer.fill("Address", (await midge.node("node1")).http);
    await viewer.fill("Token", "not a token");
    await viewer.click("Attach");
    await viewer.sees(/token/, viewer.find("alert"));
    await viewer.expectAccessible();
    await viewer.fill("Token", midge.run("token", "--role", "viewer"));
    await viewer.click("Attach");
    await viewer.node("node2", "Up").waitFor();
  });

  /** For each view: parameters, something that a viewer may read, and the buttons that a viewer may not use. */
  const limits: [
    view: string,
    params: Record<string, string>,
    shown: string | RegExp,
    locked: (string | RegExp)[],
  ][] = [
    ["map", { node: "node1", peer: "node2" }, "Round trip", []],
    ["topics", { tab: "retained", topic: "a/b" }, "1 retained message", ["Delete by filter", "Delete"]],
    ["clients", { client: "sensor" }, "a/#", ["Disconnect", "End session"]],
    ["flow", { tab: "trace" }, "A viewer's token cannot change anything.", ["Publish", "Start trace"]],
    ["explain", { topic: "a/b" }, "Receives it", []],
    ["events", { client: "sensor" }, /sensor.*connected/, []],
    ["health", {}, "No open findings", []],
    ["sequence", { client: "sensor" }, "a/#", []],
    ["compare", { from: longAgo }, "sensor", []],
    ["loadtest", {}, "A viewer's token cannot change anything.", [/^Run on/]],
  ];

  test.each(limits)("%s can be read but changes nothing", async (view, params, shown, locked) => {
    await viewer.go(view, params);
    await viewer.sees("Viewer only");
    await viewer.sees(shown);
    for (const name of locked) expect(await viewer.find("button", name).isDisabled()).toBe(true);
    expect(await viewer.find("button", /^(Add node|Cut link|Kill)$/).count()).toBe(0);
  });

  describe("once the cluster and its own console are gone", () => {
    beforeAll(async () => {
      await tab.go("map");
      await tab.node("node1", "Up").waitFor();
      await midge.kill();
    });

    test("the view that was open keeps its picture, and says how old it is", async () => {
      await tab.sees(/What you see is from \d\d:\d\d:\d\d/);
      await tab.sees("Stale", tab.panel("Timeline"));
      await tab.node("node1").waitFor();
      expect(await tab.find("button", "Add node").isDisabled()).toBe(true);
      await tab.expectAccessible();
    });

    test.each(views)("%s says so in both consoles", async (view, params) => {
      await tab.go(view, params);
      await tab.sees("Disconnected from the console.");
      await tab.sees("The console's server does not answer.");
      await viewer.go(view, { ...params, at: "" });
      await viewer.sees(/^Disconnected from/, viewer.find("alert"));
      expect(viewer.faults).toEqual([]);
    });
  });
});
