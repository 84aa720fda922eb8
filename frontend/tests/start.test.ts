/** The start page, and logs opened from it. */
import { expect, test } from "vitest";
import type { Tab } from "./support/browser";
import { Midge } from "./support/midge";
import { setScene } from "./support/suite";

let tab: Tab;
setScene(
  () => Midge.start(),
  (scene) => ({ tab } = scene),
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
  await tab.go("logs");
  await tab.sees("Not understood: 1 line.");
  await tab.expectAccessible();
  await tab.fill("Offset of plant in milliseconds", "60000");
  await tab.click("Apply corrections");
  await tab.sees("set by you");
  await tab.find("link", "Show them").click();
  await tab.sees("<b>a line that no broker writes</b>");
  expect(await tab.find("grid").locator("time").innerText()).toMatch(/:(14|29|44|59):45\.000$/);
});

test("a file that is no log gets its cause", async () => {
  await tab.go("start");
  const [chooser] = await Promise.all([tab.page.waitForEvent("filechooser"), tab.click("Choose files")]);
  await chooser.setFiles({
    name: "photo.png",
    mimeType: "image/png",
    buffer: Buffer.from("\x89PNG\r\n\x1a\n\0\0\0\r", "latin1"),
  });
  await tab.sees(/photo\.png/, tab.find("alert"));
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
