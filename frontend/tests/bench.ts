/**
 * The page on a large, busy cluster, with # being watched: how soon it answers input, and whether
 * its memory stays level. BENCH_SECONDS sets the length, and BENCH_SCALE multiplies the load.
 */
import { writeFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import type { CDPSession, Page } from "playwright-core";
import { expect, test, vi } from "vitest";
import type { Load } from "../src/api/types.gen";
import { bytes, clock, count } from "../src/lib/format";
import { launch, Tab } from "./support/browser";
import { Midge } from "./support/midge";

const seconds = Number(process.env.BENCH_SECONDS ?? 600);
const scale = Number(process.env.BENCH_SCALE ?? 1);
const size = { nodes: 9, clients: 10_000 * scale, filters: 100_000 * scale, rate: 100_000 * scale };
const pairs = 18;
const holders = 90;

const say = (text: string) => process.stdout.write(`${clock(Date.now())} ${text}\n`);

/**
 * One load test brings a fleet of quiet clients with a filter each, and another the messages, which
 * all cross a link. A few more clients hold the other filters.
 */
async function load(midge: Midge) {
  const { nodes } = await midge.map();
  const brokers = nodes.map(({ name, mqtt = "" }) => ({
    id: name,
    host: "127.0.0.1",
    port: Number(mqtt.split(":")[1]),
  }));
  const file = join(midge.home, "brokers.json");
  writeFileSync(file, JSON.stringify({ mode: "cluster", brokers }));
  const generate = (name: string, flags: Record<string, string | number>) => {
    const common = {
      "brokers-json": file,
      workload: "direct",
      "window-sec": seconds + 600,
      "out-dir": "",
      "connect-timeout-sec": 60,
    };
    const all = Object.entries({ ...common, "client-prefix": name, "topic-prefix": name, ...flags });
    midge
      .spawn("loadtest", "--quiet", ...all.map(([flag, value]) => `--${flag}=${value}`))
      .stderr.pipe(process.stderr);
  };
  const reached = (enough: (totals: Load) => boolean) =>
    vi.waitUntil(async () => enough((await midge.map()).totals), { timeout: 180_000, interval: 1000 });

  const length = Math.ceil((size.filters - size.clients) / holders);
  for (let i = 0; i < holders; i++) {
    const filters = Array.from({ length }, (_, j) => `site/${i}/sensor/${j}/+`);
    await midge.client(`node${(i % size.nodes) + 1}`, `holder-${i}`, filters, { keepalive: 0 });
  }
  generate("fleet", { subs: size.clients, publishers: 0 });
  await reached(({ clients, filters }) => clients >= size.clients && filters >= size.filters);
  generate("busy", { pairs, placement: "apart", "pub-rate": Math.ceil(size.rate / pairs) });
  await reached(({ inRate }) => inRate > 0);
}

/** Has the browser time each click and key, from the input to the next paint, as for the INP metric. */
function timeInputs(page: Page) {
  return page.evaluateHandle(() => {
    const slow = new Map<number, number>();
    const observer = new PerformanceObserver((list) => {
      for (const { interactionId, duration } of list.getEntries() as unknown as {
        interactionId: number;
        duration: number;
      }[]) {
        if (interactionId) slow.set(interactionId, Math.max(duration, slow.get(interactionId) ?? 0));
      }
    });
    observer.observe({ type: "event", durationThreshold: 16 } as PerformanceObserverInit);
    return () => {
      // The browser reports no input that took under 16 ms; those count as 16.
      const all = (performance as unknown as { interactionCount: number }).interactionCount;
      return [...slow.values(), ...Array<number>(Math.max(0, all - slow.size)).fill(16)];
    };
  });
}

/** One round of an operator's work. Half of it is spent on the watch. */
async function round(tab: Tab) {
  const { page } = tab;
  const press = async (...keys: string[]) => {
    for (const key of keys) {
      await page.keyboard.press(key);
      await page.waitForTimeout(250);
    }
  };
  for (const view of ["Topics", "Clients", "Events"]) {
    await tab.find("link", view, tab.find("navigation")).click();
    await tab.find("grid").focus();
    await press("PageDown", "PageDown", "Enter", "Escape", "/", "1", "2");
  }
  await tab.find("link", "Map").click();
  await tab.node("node5").click();
  await press("Escape");
  await tab.go("flow", { filter: "#" });
  await tab.sees(/^[\d,]+ messages seen\. Sampled/);
  for (let i = 0; i < 5; i++) {
    await tab.click("Pause");
    await tab.click("Resume");
    await page.waitForTimeout(1500);
  }
}

async function memory(devtools: CDPSession) {
  await devtools.send("HeapProfiler.collectGarbage");
  const { usedSize, embedderHeapUsedSize } = await devtools.send("Runtime.getHeapUsage");
  return usedSize + embedderHeapUsedSize;
}

const quantile = (values: number[], q: number) =>
  values.toSorted((a, b) => a - b)[Math.round(q * (values.length - 1))] ?? NaN;

/** The median of the second quarter of the samples, once the page is warm, and that of the last. */
function earlyAndLate(samples: number[]): [number, number] {
  const quarter = Math.ceil(samples.length / 4);
  return [quantile(samples.slice(quarter, 2 * quarter), 0.5), quantile(samples.slice(-quarter), 0.5)];
}

test("the page answers within 100 ms and its memory stays level", async ({ onTestFinished }) => {
  // The cluster and its load would have machines of their own. Here they yield the cores to the browser.
  Midge.niceness = 10;
  const midge = await Midge.up(size.nodes);
  onTestFinished(() => midge.stop(), 120_000);
  say("The nodes are up.");
  await load(midge);
  say("The load is on.");
  const browser = await launch();
  onTestFinished(() => browser.close(), 120_000);

  // One tab is worked in. The other watches # without a break, so that a leak has time to show.
  const tab = await Tab.open(browser, midge, { reducedMotion: "no-preference" });
  const watcher = await Tab.open(browser, midge);
  await watcher.go("flow", { filter: "#" });
  const heaps = await Promise.all(
    Object.entries({ "worked in": tab, "watching #": watcher }).map(async ([name, { page }]) => ({
      name,
      devtools: await page.context().newCDPSession(page),
      samples: [] as number[],
    })),
  );
  const inputs = await timeInputs(tab.page);
  const rates: number[] = [];
  for (const end = Date.now() + seconds * 1000; Date.now() < end || rates.length < 4;) {
    await round(tab);
    for (const { devtools, samples } of heaps) samples.push(await memory(devtools));
    rates.push((await midge.map()).totals.inRate);
    say(`Round ${rates.length} is done.`);
  }

  const times = await inputs.evaluate((read) => read());
  const { totals } = await midge.map();
  const report = [
    `${size.nodes} nodes, ${count(totals.clients)} clients, ${count(totals.filters)} filters, ${count(quantile(rates, 0.5))} messages a second, on ${availableParallelism()} cores`,
    `input to paint, ${times.length} inputs: median ${quantile(times, 0.5)} ms, p95 ${quantile(times, 0.95)} ms, longest ${quantile(times, 1)} ms`,
    ...heaps.map(
      ({ name, samples }) =>
        `heap of the tab ${name}: ${earlyAndLate(samples).map(bytes).join(" early, ")} late`,
    ),
  ];
  process.stdout.write(`\n${report.join("\n")}\n\n`);

  expect.soft(quantile(rates, 0.5), "the load that the machine reached").toBeGreaterThan(0.95 * size.rate);
  expect.soft(quantile(times, 0.95), "p95 of input to paint").toBeLessThanOrEqual(100);
  for (const { name, samples } of heaps) {
    const [early, late] = earlyAndLate(samples);
    expect.soft(late / early, `growth of the heap of the tab ${name}`).toBeLessThan(1.2);
  }
});
