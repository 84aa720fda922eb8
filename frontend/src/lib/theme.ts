import { loadSetting, saveSetting } from "./saved";
import { createStore, mediaStore } from "./store";

export type Theme = "light" | "dark";

const systemDark = mediaStore("(prefers-color-scheme: dark)");
const systemTheme = (): Theme => (systemDark.get() ? "dark" : "light");

export const reducedMotion = mediaStore("(prefers-reduced-motion: reduce)");

function chosenTheme(): Theme {
  const saved = loadSetting("theme");
  return saved === "light" || saved === "dark" ? saved : systemTheme();
}

export const theme = createStore(chosenTheme());

function apply(next: Theme) {
  document.documentElement.dataset.theme = next;
  theme.set(next);
}

/** Switching back to the system's theme follows the system again. */
export function toggleTheme(): void {
  const next = theme.get() === "dark" ? "light" : "dark";
  saveSetting("theme", next === systemTheme() ? "system" : next);
  apply(next);
}

export function followTheme(): void {
  apply(chosenTheme());
  systemDark.subscribe(() => apply(chosenTheme()));
}

/** The present value of a design token, for canvases, which cannot use CSS variables. */
export const token = (name: string): string =>
  getComputedStyle(document.documentElement).getPropertyValue(name).trim();

export const remPixels = (): number => parseFloat(getComputedStyle(document.documentElement).fontSize);

/** The colour token of the nth node or series. */
export const seriesToken = (index: number): string => `--series-${Math.max(0, index) % 9}`;
