/** Small parts that the start page and the sidebar share. */
import { FileClock, Laptop, Moon, Server, Sun } from "lucide-react";
import type * as api from "../api/types.gen";
import { useStore } from "../lib/store";
import { theme, toggleTheme } from "../lib/theme";
import { IconButton } from "./controls";
import { Status, type Tone } from "./layout";

export const Logo = () => <img className="logo" src="./icon.svg" alt="" />;

export const sourceKinds = {
  local: { title: "Local", icon: Laptop },
  attached: { title: "Attached", icon: Server },
  replay: { title: "Replay", icon: FileClock },
} satisfies Record<api.SourceKind, unknown>;

const statuses: Record<api.SourceStatus, [Tone, string]> = {
  connecting: ["neutral", "Connecting"],
  live: ["good", "Connected"],
  partial: ["warn", "Nodes missing"],
  disconnected: ["bad", "Disconnected"],
  importing: ["neutral", "Reading"],
  ready: ["past", "Recorded"],
  failed: ["bad", "Failed"],
};

export function SourceStatus({ status }: { status: api.SourceStatus }) {
  const [tone, text] = statuses[status];
  return <Status tone={tone}>{text}</Status>;
}

export function ThemeButton() {
  const dark = useStore(theme) === "dark";
  return (
    <IconButton icon={dark ? Sun : Moon} label={dark ? "Light theme" : "Dark theme"} onClick={toggleTheme} />
  );
}
