/** Settings kept in the browser. Storage may be switched off; the console then forgets on reload. */

export function loadSetting(key: string): string | null {
  try {
    return localStorage.getItem(`midge.${key}`);
  } catch {
    return null;
  }
}

export function saveSetting(key: string, value: string): void {
  try {
    localStorage.setItem(`midge.${key}`, value);
  } catch {
    // The setting still holds for this page.
  }
}
