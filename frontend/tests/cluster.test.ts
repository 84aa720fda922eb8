/** Every view at work on a three-node cluster, with real MQTT clients. */
import { readFileSync } from "node:fs";
import type { Locator } from "playwright-core";
import { describe, expect, test } from "vitest";
import type { Tab } from "./support/browser";
import { Midge } from "./support/midge";
import { setScene } from "./support/suite";

let midge: Midge;
let tab: Tab;
setScene(
  () => Midge.up(3),
  (scene) => ({ midge, tab } = scene),
);

const lane = (from: string, to: string, state: string) =>
  tab.find("button", new RegExp(`^${from} to ${to}: (${state})$`)).waitFor();
const up = "idle|.*/s";

describe("topics", () => {
  test("a refcount goes 1, 2, 1, gone", async () => {
    await tab.go("topics");
    const refcounts = async () => (await tab.cells("a/#")).slice(1, 5);
    const first = await midge.client("node1", "first", ["a/#"]);
    await expect.poll(refcounts).toEqual(["1", "·", "·", "1"]);
    const second = await midge.client("node1", "second", ["a/#"]);
    await expect.poll(refcounts).toEqual(["2", "·", "·", "2"]);

    await tab.row("a/#").click();
    await tab.sees("second", tab.find("table", "Holders"));
    await tab.sees("node2, node3", tab.find("table", "Routes"));
    await tab.expectAccessible();

    await first.endAsync();
    await expect.poll(refcounts).toEqual(["1", "·", "·", "1"]);
    await second.unsubscribeAsync("a/#");
    await tab.sees("Nobody is subscribed");
    await second.endAsync();
  });

  test("the tree and the search narrow a long table, which the keyboard can walk", async () => {
    const filters = Array.from({ length: 400 }, (_, i) => `plant/line${String(i).padStart(3, "0")}`);
    const client = await midge.client("node2", "many", [...filters, "office/door"]);
    await tab.go("topics");
    await tab.sees("401 filters");
    await tab.find("grid").press("End");
    await tab.row("plant/line399").waitFor();
    await tab.find("grid").press("Enter");
    await tab.sees("plant/line399", tab.panel("Filter"));
    await tab.click(/^office/, tab.panel("Filter tree"));
    await tab.sees("1 filter.");
    await tab.click(/^Under/);
    await tab.fill("Search filters", "line12");
    await tab.sees("10 filters");
    await client.endAsync();
  });

  test("retained values show as JSON, text and hex, and go by filter after a preview", async () => {
    const client = await midge.client("node3", "keeper");
    for (const topic of ["kept/a", "kept/b", "other"])
      await client.publishAsync(topic, '{"on":1}', { qos: 1, retain: true });
    await tab.go("topics", { tab: "retained" });
    await tab.row("kept/a").click();
    await tab.sees('"on": 1', tab.panel("Retained message"));
    await tab.click("Hex");
    await tab.sees("7b 22 6f 6e");

    await tab.click("Delete by filter");
    await tab.fill("Topic filter", "kept/+", tab.find("dialog"));
    await expect
      .poll(() => tab.find("list", "Messages to delete").getByRole("listitem").allInnerTexts())
      .toEqual(["kept/a", "kept/b"]);
    await tab.expectAccessible();
    await tab.click("Delete 2 messages");
    await tab.sees(/^1 retained message$/);
    await tab.row("other").waitFor();
  });
});

test("clients: search, detail, disconnect and end of session", async () => {
  const will = { topic: "pump/gone", payload: Buffer.from("x") };
  const pump = await midge.client("node2", "pump", ["pump/set"], { clean: false, will });
  await tab.go("clients");
  await tab.fill("Search clients", "pum");
  await tab.sees(/^1 client$/);
  await tab.row("pump").click();
  for (const text of ["pump/set", "pump/gone", "Persistent", "In flight"])
    await tab.sees(text, tab.panel("Client"));
  await expect
    .poll(async () => (await tab.cells("pump")).slice(1, 4).join(" "))
    .toMatch(/^Online node2 node[13]$/);
  await tab.expectAccessible();

  await tab.click("Disconnect");
  await expect.poll(() => pump.connected).toBe(false);
  await tab.sees("Offline", tab.row("pump"));
  await tab.click("End session");
  await tab.click("End session", tab.find("dialog"));
  await tab.sees("This client has no session");
});

describe("flow", () => {
  test("a published message reaches a client and the watch", async () => {
    const received: string[] = [];
    const client = await midge.client("node3", "bell", ["door/+"]);
    client.on("message", (topic, payload) => received.push(`${topic} ${payload.toString()}`));
    await tab.go("flow", { filter: "door/#" });
    await tab.sees("Waiting for a message");
    await tab.fill("Topic", "door/front");
    await tab.fill("Payload", "ring");
    await tab.click("Publish");
    await expect.poll(() => received).toEqual(["door/front ring"]);
    await tab.row("door/front").click();
    await tab.sees("ring", tab.panel("Message"));
    await tab.sees("1 message seen. None was left out.");
    await tab.expectAccessible();
  });

  test("a trace shows publisher, node, link, node and subscriber", async () => {
    await midge.client("node3", "reader", ["traced/#"]);
    const writer = await midge.client("node1", "writer");
    await tab.go("flow", { tab: "trace", filter: "traced/#" });
    await tab.click("Start trace");
    // The page shows the trace as soon as one node has it; the answer comes when all do.
    await Promise.all([tab.page.waitForResponse(/\/trace$/), tab.click("Start trace", tab.find("dialog"))]);
    await tab.sees(/^Tracing/);
    await writer.publishAsync("traced/one", "1", { qos: 1 });
    await tab.sees("1 delivered", tab.row("traced/one"));
    await tab.row("traced/one").click();
    await expect
      .poll(() => tab.panel("Path").getByRole("link").allInnerTexts())
      .toEqual(["Explain", "writer", "node1", "node3", "reader"]);
    await tab.expectAccessible();
    await tab.click("Stop trace");
    await tab.find("button", "Start trace").waitFor();
  });
});

test("a selected message stays in sight when its panel opens under the list", async () => {
  const client = await midge.client("node1", "chatter");
  await tab.go("flow", { filter: "chat/#" });
  await tab.sees("Waiting for a message");
  for (let i = 1; i <= 15; i++) await client.publishAsync(`chat/${i}`, "", { qos: 1 });
  await tab.sees("15 messages seen");
  await tab.row("chat/1").click();
  await tab.panel("Message").waitFor();
  const hidden = (row: Element) =>
    row.getBoundingClientRect().bottom > (row.closest(".grid")?.getBoundingClientRect().bottom ?? 0) + 1;
  await expect.poll(() => tab.row("chat/1").evaluate(hidden)).toBe(false);
});

test("explain says who receives a topic, and why a client does not", async () => {
  await midge.client("node2", "lamp", ["light/+"]);
  await midge.client("node2", "fan", ["air/+"]);
  await tab.go("explain");
  await tab.fill("Topic", "light/hall");
  await tab.sees("Receives it", tab.find("listitem").filter({ hasText: "lamp" }));
  await tab.expectAccessible();
  await tab.fill("Client id", "fan");
  await tab.sees(/"fan" on node2 would not receive it: no filter/);
  await tab.fill("Topic", "light/#");
  await tab.sees("A topic cannot hold the wildcards");
});

test("events: filters live in the URL, and a pause holds the list", async () => {
  await tab.go("events");
  await tab.fill("Search text", "paused-");
  await tab.sees("No event matches");
  await midge.client("node1", "paused-1");
  await tab.sees("paused-1", tab.find("grid"));
  await expect.poll(() => tab.param("q")).toBe("paused-");
  await tab.click("Pause");
  const fetched = tab.page.waitForResponse(
    async (response) =>
      response.url().includes("/events?") && (await response.text().catch(() => "")).includes("paused-2"),
  );
  await midge.client("node2", "paused-2");
  await fetched;
  await tab.expectAccessible();
  expect(await tab.find("grid").innerText()).not.toContain("paused-2");
  await tab.click("Resume");
  await tab.sees("paused-2", tab.find("grid"));
});

test("events: scrolling down brings older ones, back to the first", async () => {
  await tab.go("events");
  const footAtEnd = async () => {
    await tab.find("grid").press("End");
    return tab.panel("Event log").locator(".panel-foot").innerText();
  };
  await expect.poll(footAtEnd).toContain("back to the start of history");
});

test("markup shows as text everywhere, and a formula stays text in CSV", async () => {
  const id = "=<img src=x onerror=alert(1)>";
  const topic = "<img src=topic>";
  const payload = "<img src=payload>";
  const client = await midge.client("node1", id, [topic]);
  await client.publishAsync(topic, payload, { qos: 1, retain: true });
  const places = [
    ["topics", { filter: topic }, id],
    ["topics", { tab: "retained", topic }, payload],
    ["clients", { client: id }, topic],
    ["explain", { topic }, id],
    ["sequence", { client: id }, id],
    ["events", { client: id }, id],
  ] as const;
  for (const [view, params, text] of places) {
    await tab.go(view, params);
    await tab.sees(text);
    expect(await tab.page.locator("main img").count()).toBe(0);
  }

  await tab.click("Export");
  const csv = readFileSync(await tab.download("Save"), "utf8");
  expect(csv).toContain(`'${id}`);
  expect(csv).not.toMatch(/(^|,)"?=/m);
});

/** Runs in the page: says whether a canvas has any paint within a box of the viewport. */
function paintedWithin(canvas: HTMLCanvasElement, box: Awaited<ReturnType<Locator["boundingBox"]>>) {
  const context = canvas.getContext("2d");
  if (!box || !context) throw new Error("there is nothing to look at");
  const { left, top, width } = canvas.getBoundingClientRect();
  const scale = canvas.width / width;
  const [x, y] = [(box.x - left) * scale, (box.y - top) * scale];
  return context.getImageData(x, y, box.width * scale, box.height * scale).data.some((value) => value > 0);
}

describe("map", () => {
  test("a message lights its link, and a filter narrows the flow", async () => {
    await midge.client("node1", "sink", ["lit/#"]);
    const source = await midge.client("node3", "source");
    await tab.go("map");
    const stream = setInterval(() => source.publish("lit/up", "x"), 50);
    try {
      await lane("node3", "node1", ".*/s");
      await lane("node3", "node2", "idle");
      await tab.expectAccessible();
      await tab.fill("Narrow to a topic filter", "dark/#");
      await lane("node3", "node1", "idle");
    } finally {
      clearInterval(stream);
    }
  });

  test("a node is killed and started from the map, and the timeline goes back to it", async () => {
    await tab.go("map");
    await tab.node("node2").click();
    await tab.click("Kill");
    await tab.node("node2", "Down").waitFor();
    for (const peer of ["node1", "node3"]) await lane(peer, "node2", "down|connecting");
    await lane("node2", "node1", "down");
    const { at: whileDown } = await midge.map();
    await tab.expectAccessible();

    await tab.click("Start");
    await tab.node("node2", "Up").waitFor();
    for (const peer of ["node1", "node3"])
      await Promise.all([lane(peer, "node2", up), lane("node2", peer, up)]);

    await tab.go("map", { at: whileDown, node: "node2" });
    await lane("node1", "node2", "down|connecting");
    expect(await tab.find("button", "Add node").isDisabled()).toBe(true);
    await tab.go("compare", { from: whileDown });
    await tab
      .find("row", /Link.*node1.*node2.*up$/)
      .first()
      .waitFor();
    await tab.expectAccessible();
  });

  test("a cut link is a finding with evidence, and heals", async () => {
    await tab.go("map");
    await tab.click(/^node1 to node3/);
    await tab.click("Cut link");
    await Promise.all([lane("node1", "node3", "cut"), lane("node3", "node1", "cut")]);

    await tab.go("health");
    const finding = tab
      .find("list", "Open")
      .getByRole("listitem")
      .filter({ hasText: /node1.*node3/ })
      .first();
    await finding.waitFor();
    await tab.expectAccessible();
    await tab.find("link", "Evidence", finding).click();
    await tab.sees(/cut/, tab.find("grid", "Events"));

    await tab.go("map", { node: "node1", peer: "node3" });
    await tab.click("Heal link");
    await lane("node1", "node3", up);
    await tab.find("link", "Sequence", tab.panel("Link")).click();
    await tab.find("list", "Steps").getByRole("button").last().click();
    await tab.find("link", "Show the map at this moment").waitFor();
    await tab.expectAccessible();
  });

  test("a cut link loses its dots without waiting for a frame", async () => {
    await midge.client("node1", "dotted", ["dots/#"]);
    const sources = [await midge.client("node3", "dots-3"), await midge.client("node2", "dots-2")];
    const stream = setInterval(() => sources.forEach((source) => source.publish("dots/on", "x")), 50);
    try {
      await tab.page.emulateMedia({ reducedMotion: "no-preference" });
      await tab.go("map", { node: "node1", peer: "node3" });
      await Promise.all([lane("node3", "node1", ".*/s"), lane("node2", "node1", ".*/s")]);
      const dots = tab.page.locator(".diagram canvas");
      const chosen = tab.page.locator(".lane[data-chosen=true]").first();
      const onChosen = async () => dots.evaluate(paintedWithin, await chosen.boundingBox());
      await expect.poll(onChosen).toBe(true);

      await tab.page.evaluate(() => void (window.requestAnimationFrame = () => 0));
      await tab.click("Cut link");
      await lane("node1", "node3", "cut");
      expect(await onChosen()).toBe(false);
      expect(await dots.evaluate(paintedWithin, await dots.boundingBox())).toBe(true);
      await tab.click("Heal link");
      await lane("node1", "node3", up);
    } finally {
      clearInterval(stream);
      await tab.page.emulateMedia({ reducedMotion: "reduce" });
      await tab.page.reload();
    }
  });

  test("a node is added, and stopped from the table", async () => {
    await tab.go("map");
    await tab.click("Add node");
    await lane("node1", "node4", up);
    await tab.click("Table");
    await tab.click("node4");
    await tab.click("Stop");
    await tab.sees("Stopped", tab.row("node4"));
    await tab.expectAccessible();
  });
});

test("the timeline scrubs, steps, plays and returns to live, by pointer and keys", async () => {
  await tab.go("map");
  await tab.find("slider").click({ position: { x: 100, y: 15 } });
  await expect.poll(() => tab.param("at")).not.toBe("");
  for (const key of [",", "]"]) {
    const before = await tab.param("at");
    await tab.page.keyboard.press(key);
    await expect.poll(() => tab.param("at")).not.toBe(before);
    expect(Date.parse(await tab.param("at")) > Date.parse(before)).toBe(key === "]");
  }
  const moment = await tab.param("at");
  await tab.page.keyboard.press("6");
  await tab.page.reload();
  await tab.find("heading", "Events").waitFor();
  expect(await tab.param("at")).toBe(moment);

  await tab.find("combobox", "Speed").selectOption("1000");
  await tab.click("Play");
  await tab.sees(/^Live$/, tab.panel("Timeline"));
});

test("a load test runs beside the map, and is kept", async () => {
  await tab.go("loadtest", { scenario: "S2-P10" });
  await tab.fill("Subscribers at first", "5");
  await tab.expectAccessible();
  await tab.click(/^Run on/);
  await tab.node("node1", "Up").waitFor();
  await tab.panel("Charts of the run").locator("canvas").first().waitFor();
  await tab.click("Stop");
  await tab.sees("Stopped", tab.panel("Runs"));
  await tab.sees(/^midge loadtest/);
  await tab.expectAccessible();
});
