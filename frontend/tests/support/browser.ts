/** Chromium on the console's pages, and the checks that tests share. */
import { execFileSync } from "node:child_process";
import axe from "axe-core";
import { chromium, type Browser, type BrowserContextOptions, type Locator, type Page } from "playwright-core";
import { expect } from "vitest";
import type { Midge } from "./midge";

export function launch(): Promise<Browser> {
  const executablePath =
    process.env.CHROMIUM ?? execFileSync("which", ["chromium"], { encoding: "utf8" }).trim();
  return chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
}

type Role = Parameters<Page["getByRole"]>[0];

/** One tab on a console. It finds things as a screen reader would, by role and name. */
export class Tab {
  /** Uncaught errors, and breaches of the content security policy. */
  readonly faults: string[] = [];

  private constructor(readonly page: Page) {
    page.setDefaultTimeout(20_000);
    page.on("pageerror", (error) => this.faults.push(error.message));
    page.on(
      "console",
      (line) => line.text().includes("Content Security Policy") && this.faults.push(line.text()),
    );
  }

  static async open(browser: Browser, midge: Midge, options: BrowserContextOptions = {}): Promise<Tab> {
    const defaults = { viewport: { width: 1280, height: 800 }, reducedMotion: "reduce" } as const;
    const tab = new Tab(await browser.newPage({ ...defaults, ...options }));
    await tab.page.goto(`${midge.origin}/?token=${midge.token}`);
    await tab.page.getByRole("heading", { level: 1 }).waitFor();
    return tab;
  }

  /** Goes to a view of the cluster that is shown, as a link would. */
  async go(view: string, params: Record<string, string> = {}): Promise<void> {
    const query = new URLSearchParams({ cluster: await this.param("cluster"), ...params });
    await this.page.evaluate((hash) => (location.hash = hash), `#/${view}?${query.toString()}`);
    await this.page
      .locator(view === "start" ? ".start" : `nav [aria-current=page][href^="#/${view}"]`)
      .waitFor();
  }

  /** Holds back the requests that match from the start of `act` to its end. */
  async withoutAnswers(url: RegExp, act: () => Promise<void>): Promise<void> {
    let release = (): void => undefined;
    const released = new Promise<void>((resolve) => (release = resolve));
    // The route stays and lets all pass: taking it away would race with the requests that it holds.
    await this.page.route(url, (route) => released.then(() => route.fallback()));
    await act().finally(release);
  }

  /** Clicks a button, and gives the path of the file that the browser then saves. */
  async download(button: string): Promise<string> {
    const [download] = await Promise.all([this.page.waitForEvent("download"), this.click(button)]);
    return download.path();
  }

  async chooseFile(name: string, buffer: Buffer): Promise<void> {
    const [chooser] = await Promise.all([this.page.waitForEvent("filechooser"), this.click("Choose files")]);
    await chooser.setFiles({ name, mimeType: "application/octet-stream", buffer });
  }

  param(name: string): Promise<string> {
    return this.page.evaluate((key) => new URLSearchParams(location.hash.split("?")[1]).get(key) ?? "", name);
  }

  find(role: Role, name?: string | RegExp, within: Page | Locator = this.page): Locator {
    return within.getByRole(role, { name, exact: true });
  }

  /** A node's card on the map, in a state if one is given. */
  node(name: string, state = ""): Locator {
    return this.find("button", new RegExp(`^${name} ${state}`), this.page.locator(".diagram")).and(
      this.page.locator(".node"),
    );
  }

  panel(name: string): Locator {
    return this.find("region", name);
  }

  click(name: string | RegExp, within?: Locator): Promise<void> {
    return this.find("button", name, within).click();
  }

  fill(label: string, text: string, within: Page | Locator = this.page): Promise<void> {
    return within.getByLabel(label, { exact: true }).fill(text);
  }

  /** Waits until the text is shown. */
  sees(text: string | RegExp, within: Page | Locator = this.page): Promise<void> {
    return within.getByText(text).first().waitFor();
  }

  /** The row of a table that has a cell with this text. */
  row(text: string): Locator {
    return this.page
      .getByRole("row")
      .filter({ has: this.page.getByText(text, { exact: true }) })
      .first();
  }

  cells(text: string): Promise<string[]> {
    return this.row(text).getByRole("gridcell").allInnerTexts();
  }

  /** Fails on any serious or critical finding of axe, in the light theme or the dark. */
  async expectAccessible(): Promise<void> {
    if (!(await this.page.evaluate(() => "axe" in window))) await this.page.evaluate(axe.source);
    const findings = await this.page.evaluate(async () => {
      const { run } = (window as unknown as { axe: typeof axe }).axe;
      const options = { resultTypes: ["violations" as const] };
      const light = await run(options);
      document.documentElement.dataset.theme = "dark";
      const dark = await run({ ...options, runOnly: ["color-contrast", "link-in-text-block"] });
      document.documentElement.dataset.theme = "light";
      return [...light.violations, ...dark.violations]
        .filter(({ impact }) => impact === "serious" || impact === "critical")
        .flatMap(({ id, nodes }) => nodes.map((node) => `${id}: ${node.html} ${node.failureSummary ?? ""}`));
    });
    expect(findings).toEqual([]);
  }
}
