/** The start page, and what is opened from it: logs, a cluster on the network, and a local one. */
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import type { Tab } from "./support/browser";
import { Midge } from "./support/midge";
import { setScene } from "./support/suite";

let midge: Midge;
let tab: Tab;
setScene(
  () => Midge.start(),
  (scene) => ({ midge, tab } = scene),
);

const log = `1700000000: mosquitto version 2.0.11 running
1700000010: New client connected from 127.0.0.1:50001 as one (p2, c1, k60).
1700000011: Received SUBSCRIBE from one
1700000011: \tplant/# (QoS 0)
1700000011: one 0 plant/#
1700000020: New client connected from 127.0.0.1:50002 as two (p2, c1, k60).
1700000021: Received SUBSCRIBE from two
1700000021: \tplant/# (QoS 0)
1700000021: two 0 plant/#
1700000025: <b>a line that no broker writes</b>
1700000030: Client two disconnected.
`;

test("the start page says that it is loading, that it is looking, and that it has found nothing", async () => {
  await tab.withoutAnswers(/\/api\/discover/, async () => {
    await tab.withoutAnswers(/\/api\/console/, async () => {
      await tab.page.reload();
      await tab.find("status", "Loading").waitFor();
    });
    await tab.sees("Looking on this network…");
  });
  await tab.sees("No cluster answers on this network.");
  expect(await tab.panel("Your clusters and replays").count()).toBe(0);
  await tab.expectAccessible();
});

test("a dropped log is replayed, at its end and at an earlier moment", async () => {
  const dataTransfer = await tab.page.evaluateHandle((text) => {
    const transfer = new DataTransfer();
    transfer.items.add(new File([text], "plant.log"));
    return transfer;
  }, log);
  await tab.find("main").dispatchEvent("dragover", { dataTransfer });
  await tab.sees("Drop to replay");
  await tab.find("main").dispatchEvent("drop", { dataTransfer });
  await tab.node("plant").waitFor();

  const refcount = async () => (await tab.cells("plant/#"))[1];
  await tab.go("topics");
  await expect.poll(refcount).toBe("1");
  await tab.find("button", /2023-11-1/).click();
  await tab.find("textbox", undefined, tab.find("dialog")).fill("1700000022");
  await tab.click("Go");
  await expect.poll(refcount).toBe("2");
  await tab.click("Go to end");
  await expect.poll(refcount).toBe("1");
});

test("lines that were not understood stay visible, and a clock can be corrected", async () => {
  await tab.withoutAnswers(/\/import/, async () => {
    await tab.go("logs");
    await tab.find("status", "Loading", tab.panel("Files")).waitFor();
  });
  await tab.sees("Not understood: 1 line.");
  await tab.expectAccessible();
  await tab.fill("Offset of plant in milliseconds", "60000");
  await tab.click("Apply corrections");
  await tab.sees("set by you");
  await tab.find("link", "Show them").click();
  await tab.sees("<b>a line that no broker writes</b>");
  expect(await tab.find("grid").locator("time").innerText()).toMatch(/:(14|29|44|59):45\.000$/);
});

test.each([
  ["photo.png", "\x89PNG\r\n\x1a\n\0\0\0\r"],
  ["empty.log", ""],
])("%s cannot be replayed, and the page says why", async (name, content) => {
  await tab.go("start");
  await tab.chooseFile(name, Buffer.from(content, "latin1"));
  await tab.sees("These files cannot be replayed");
  await tab.sees(name, tab.find("alert"));
  await tab.expectAccessible();
  await tab.click("Close");
  await tab.panel("Open logs").waitFor();
});

describe("a cluster on the network", () => {
  test("is found, picked and attached", async () => {
    writeFileSync(join(midge.home, "node.conf"), "mdns true\ncluster orchard\n");
    const node = midge.spawn("node", "--name", "oak", "--data", "oak", "-c", "node.conf");
    node.stderr.resume();
    await expect.poll(() => midge.api("discover")).toMatchObject({ clusters: [{ name: "orchard" }] });
    await tab.page.reload();
    await tab.click("orchard 1 node");
    expect(await tab.find("textbox", "Address").inputValue()).toBe("127.0.0.1:6060");
    await tab.expectAccessible();
    await tab.click("Attach");
    await tab.node("oak", "Up").waitFor();
  });

  test("is put under load only after a confirmation", async () => {
    await tab.go("loadtest", { scenario: "S1-P10" });
    await tab.fill("Subscribers at first", "5");
    await tab.click("Run on orchard");
    const question = tab.find("dialog", "Put orchard under load?");
    await tab.sees("Its real clients may be slowed", question);
    await tab.expectAccessible();
    await tab.click("Cancel", question);
    expect(await midge.api("loadtests")).toMatchObject({ runs: [] });

    await tab.click("Run on orchard");
    await tab.click("Run the load test", question);
    await tab.sees("5 of 5");
    await tab.click("Stop");
    await tab.sees("Stopped", tab.panel("Runs"));
  });

  test("is exported as a bundle, which opens as a replay", async () => {
    await tab.go("events");
    await tab.click("Export");
    await tab.click("Replay bundle");
    const bundle = readFileSync(await tab.download("Save"));
    await tab.go("start");
    await tab.chooseFile("cluster.midge", bundle);
    await tab.sees("Recorded", tab.page.getByTitle("Switch cluster"));
    await tab.node("oak").waitFor();
    await tab.go("logs");
    await tab.sees("Every line was understood.");
  });
});

test("a local cluster starts with labelled demo traffic, which can be switched off", async () => {
  await tab.go("start");
  await tab.click("1");
  await tab.click("Start 1 node");
  await tab.sees("Demo traffic is running");
  await tab.go("clients");
  await tab.sees(/^demo$/, tab.find("grid"));
  await tab.go("map");
  await tab.find("switch", "Demo traffic").click();
  await tab.page.getByText("Demo traffic is running").waitFor({ state: "detached" });
});

test("the switcher goes from the cluster to the replay", async () => {
  await tab.page.getByTitle("Switch cluster").click();
  await tab.find("link", /^plant/).click();
  await tab.node("plant").waitFor();
});

test("without their console, the log files and the start page say so", async () => {
  await tab.go("logs");
  await tab.sees("plant.log", tab.panel("Files"));
  await midge.kill();
  await tab.sees("Disconnected from the console.");
  await tab.sees("plant.log", tab.panel("Files"));
  await tab.go("start");
  await tab.sees("The console's server does not answer.", tab.find("alert"));
  expect(await tab.panel("Your clusters and replays").innerText()).not.toMatch(/Connected|Recorded/);
  await tab.expectAccessible();
});
