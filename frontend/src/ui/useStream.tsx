import { Pause, Play } from "lucide-react";
import { useState } from "react";
import { useHeld } from "../lib/hooks";
import { Button } from "./controls";

/**
 * Holds a list that grows at the top still while it is being read: after a pause, while it is
 * scrolled down, and while one of its rows is selected. A change of `subject`, the
 * list's filters, lets go. Spread `table` on its DataTable.
 */
export function useStream<T, Row>(latest: T, subject: string) {
  const [paused, setPaused] = useState(false);
  const [scrolled, setScrolled] = useState(false);
  const [selected, select] = useState<Row>();
  const [resumes, setResumes] = useState(0);
  const held = paused || scrolled || selected !== undefined;
  const shown = useHeld(latest, held && latest !== undefined);

  function resume() {
    setPaused(false);
    setScrolled(false);
    select(undefined);
    setResumes(resumes + 1);
  }

  const [knownSubject, setKnownSubject] = useState(subject);
  if (subject !== knownSubject) {
    setKnownSubject(subject);
    resume();
  }

  const button = (
    <Button
      icon={held ? Play : Pause}
      look={held ? "primary" : undefined}
      onClick={held ? resume : () => setPaused(true)}
    >
      {held ? "Resume" : "Pause"}
    </Button>
  );
  const table = { onSelect: select, onRange: (first: number) => setScrolled(first > 0) };
  // A new `tableKey` takes the table back to its top.
  return { shown, held, selected, deselect: () => select(undefined), button, table, tableKey: resumes };
}
