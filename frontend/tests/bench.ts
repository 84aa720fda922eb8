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

/** Has the browser time each of the page's requests for a view, from sending it to the last byte. */
function timeAnswers(page: Page) {
  return page.evaluateHandle(() => {
    const times: number[] = [];
    new PerformanceObserver((list) => {
      for (const entry of list.getEntries() as PerformanceResourceTiming[]) {
        if (entry.responseStatus === 200 && entry.name.includes("/api/sources/")) times.push(entry.duration);
      }
    }).observe({ type: "resource" });
    return times;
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

function spread(times: number[]): string {
  const [median, p95, p99, longest] = [0.5, 0.95, 0.99, 1].map((q) => Math.round(quantile(times, q)));
  return `${count(times.length)} times: median ${median} ms, p95 ${p95} ms, p99 ${p99} ms, longest ${longest} ms`;
}

/** What the nodes report. A message counts only if it was both published and delivered. */
async function loadReached(midge: Midge): Promise<typeof size> {
  const { nodes, totals } = await midge.map();
  const up = nodes.filter(({ state, stale }) => state === "up" && !stale);
  const { clients, filters, inRate, outRate } = totals;
  return { nodes: up.length, clients, filters, rate: Math.min(inRate, outRate) };
}

const describe = ({ nodes, clients, filters, rate }: typeof size) =>
  `${nodes} nodes, ${count(clients)} clients, ${count(filters)} filters, ${count(rate)} messages a second`;

/** The median of the second quarter of the samples, once the page is warm, and that of the last. */
function earlyAndLate(samples: number[]): [number, number] {
  const quarter = Math.ceil(samples.length / 4);
  return [quantile(samples.slice(quarter, 2 * quarter), 0.5), quantile(samples.slice(-quarter), 0.5)];
}

test("the page answers within 100 ms and its memory stays level", async ({ onTestFinished }) => {
  // The cluster and its load would have machines of their own. Here they yield the cores to the
  // browser and to the console that it shows, which is attached as an operator's would be.
  Midge.yielding = true;
  const midge = await Midge.up(size.nodes);
  onTestFinished(() => midge.stop(), 120_000);
  say("The nodes are up.");
  const browser = await launch();
  onTestFinished(() => browser.close(), 120_000);
  Midge.yielding = false;
  const attached = await Midge.start("console", "--attach", (await midge.node("node1")).http);
  onTestFinished(() => attached.stop(), 120_000);
  Midge.yielding = true;
  await load(midge);
  say("The load is on.");

  // One tab is worked in. The other watches # without a break, so that a leak has time to show.
  const tab = await Tab.open(browser, attached, { reducedMotion: "no-preference" });
  const watcher = await Tab.open(browser, attached);
  await watcher.go("flow", { filter: "#" });
  const heaps = await Promise.all(
    Object.entries({ "worked in": tab, "watching #": watcher }).map(async ([name, { page }]) => ({
      name,
      devtools: await page.context().newCDPSession(page),
      samples: [] as number[],
    })),
  );
  const inputs = await timeInputs(tab.page);
  const answers = await timeAnswers(tab.page);
  const loads: (typeof size)[] = [];
  for (const end = Date.now() + seconds * 1000; Date.now() < end || loads.length < 4;) {
    await round(tab);
    for (const { devtools, samples } of heaps) samples.push(await memory(devtools));
    const reached = await loadReached(midge);
    loads.push(reached);
    say(`Round ${loads.length}: ${describe(reached)}.`);
  }

  const over = (key: keyof typeof size, q: number) =>
    quantile(
      loads.map((reached) => reached[key]),
      q,
    );
  // A rate is one second's count, which swings with the scheduler; the others must hold throughout.
  const held = {
    nodes: over("nodes", 0),
    clients: over("clients", 0),
    filters: over("filters", 0),
    rate: over("rate", 0.5),
  };
  const times = await inputs.evaluate((read) => read());
  const report = [
    `${describe(held)}, on ${availableParallelism()} cores`,
    `input to paint, ${spread(times)}`,
    `request to answer, ${spread(await answers.jsonValue())}`,
    ...heaps.map(
      ({ name, samples }) =>
        `heap of the tab ${name}: ${earlyAndLate(samples).map(bytes).join(" early, ")} late`,
    ),
  ];
  process.stdout.write(`\n${report.join("\n")}\n\n`);

  for (const key of ["nodes", "clients", "filters", "rate"] as const) {
    expect.soft(held[key], `${key} that the machine reached`).toBeGreaterThan(0.95 * size[key]);
  }
  expect.soft([...tab.faults, ...watcher.faults]).toEqual([]);
  expect.soft(quantile(times, 0.95), "p95 of input to paint").toBeLessThanOrEqual(100);
  for (const { name, samples } of heaps) {
    const [early, late] = earlyAndLate(samples);
    expect.soft(late / early, `growth of the heap of the tab ${name}`).toBeLessThan(1.2);
  }
});
