// Under the C locale WebKitGTK reports the language "C", which Intl refuses. uPlot hands it to Intl
// as it loads, and the whole page would stay blank. So this module is imported before any other.
try {
  Intl.getCanonicalLocales(navigator.language);
} catch {
  Object.defineProperty(navigator, "language", { value: "en-US" });
}
