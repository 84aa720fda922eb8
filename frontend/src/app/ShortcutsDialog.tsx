import { Dialog } from "../ui/Dialog";
import { Facts, Section } from "../ui/layout";
import type { View } from "./views";

const timeline = [
  ["Play or pause", "k"],
  ["Event before, after", ", ."],
  ["Finding before, after", "[ ]"],
  ["Return to live", "l"],
];

const anywhere = [
  ["Search", "/"],
  ["Close the selection", "Esc"],
  ["Light or dark", "t"],
  ["This list", "?"],
];

function Keys({ of }: { of: string[][] }) {
  const caps = (keys: string) => (
    <span className="row">
      {keys.split(" ").map((key) => (
        <kbd key={key}>{key}</kbd>
      ))}
    </span>
  );
  return <Facts of={of.map(([label = "", keys = ""]) => [label, caps(keys)])} />;
}

export function ShortcutsDialog({ views, onClose }: { views: View[]; onClose: () => void }) {
  return (
    <Dialog title="Keyboard shortcuts" onClose={onClose}>
      <div className="columns shortcuts">
        <Section title="Views">
          <Keys of={views.map(({ title, shortcut }) => [title, shortcut])} />
        </Section>
        <div className="stack">
          <Section title="Timeline">
            <Keys of={timeline} />
          </Section>
          <Section title="Anywhere">
            <Keys of={anywhere} />
          </Section>
        </div>
      </div>
    </Dialog>
  );
}
