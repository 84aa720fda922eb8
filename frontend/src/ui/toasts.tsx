import { CircleAlert, CircleCheck, Info, X } from "lucide-react";
import { createStore, useStore } from "../lib/store";
import { IconButton } from "./controls";

const icons = { good: CircleCheck, bad: CircleAlert, neutral: Info };

interface Toast {
  text: string;
  tone: keyof typeof icons;
}

const toasts = createStore<Toast[]>([]);

const dismiss = (text: string) => toasts.set(toasts.get().filter((other) => other.text !== text));

/** Says how an action ended. A failure stays until it is dismissed. */
export function toast(text: string, tone: Toast["tone"] = "good"): void {
  dismiss(text);
  const next = { text, tone };
  toasts.set([...toasts.get().slice(-2), next]);
  if (tone !== "bad") setTimeout(() => toasts.set(toasts.get().filter((other) => other !== next)), 4000);
}

export function Toasts() {
  return (
    <div className="toasts" aria-live="polite">
      {useStore(toasts).map(({ text, tone }) => {
        const Icon = icons[tone];
        return (
          <div key={text} className="toast" role={tone === "bad" ? "alert" : undefined}>
            <Icon className={tone} />
            <p>{text}</p>
            <IconButton icon={X} label="Dismiss" onClick={() => dismiss(text)} />
          </div>
        );
      })}
    </div>
  );
}
