import { useEffect, useEffectEvent, useLayoutEffect, useState } from "react";
import { remPixels } from "./theme";

export interface Size {
  width: number;
  height: number;
  /** Pixels in one rem, which grows with the window. */
  rem: number;
}

/** Measures the element that the returned ref is attached to. */
export function useSize(): [(element: Element | null) => void, Size] {
  const [element, setElement] = useState<Element | null>(null);
  const [size, setSize] = useState<Size>(() => ({ width: 0, height: 0, rem: remPixels() }));
  useLayoutEffect(() => {
    if (!element) return;
    const observer = new ResizeObserver(() =>
      setSize({ width: element.clientWidth, height: element.clientHeight, rem: remPixels() }),
    );
    observer.observe(element);
    return () => observer.disconnect();
  }, [element]);
  return [setElement, size];
}

/** Gives `value`, but keeps giving the same one for as long as `held` is true. */
export function useHeld<T>(value: T, held: boolean): T {
  const [kept, setKept] = useState<{ value: T } | null>(null);
  if (held && !kept) setKept({ value });
  if (!held && kept) setKept(null);
  return held && kept ? kept.value : value;
}

/** Binds single keys for the whole page. They stay silent in text fields and dialogs. */
export function useShortcuts(actions: Record<string, (() => void) | undefined>): void {
  const onKey = useEffectEvent((event: KeyboardEvent) => {
    if (event.ctrlKey || event.metaKey || event.altKey || event.defaultPrevented) return;
    if (event.target instanceof Element && event.target.closest("input, textarea, select, dialog")) return;
    const action = actions[event.key];
    if (!action) return;
    event.preventDefault();
    action();
  });
  useEffect(() => {
    const listener = (event: KeyboardEvent) => onKey(event);
    addEventListener("keydown", listener);
    return () => removeEventListener("keydown", listener);
  }, []);
}
