import { FileUp, FolderOpen } from "lucide-react";
import { useRef } from "react";
import { Button } from "../../ui/controls";
import { useLogOpener } from "./logOpener";

export function LogPicker() {
  const { open, choose, hasDialog } = useLogOpener();
  const input = useRef<HTMLInputElement>(null);
  return (
    <div className="stack">
      <div className="drop-hint">
        <FileUp />
        <span>Drop files anywhere</span>
        <small>Several at once, rotated or gzipped</small>
      </div>
      <input
        ref={input}
        type="file"
        multiple
        hidden
        onChange={(event) => {
          open([...(event.target.files ?? [])]);
          event.target.value = "";
        }}
      />
      {hasDialog && (
        <Button icon={FolderOpen} onClick={() => choose(true)}>
          Choose a data folder
        </Button>
      )}
      <Button onClick={() => (hasDialog ? choose(false) : input.current?.click())}>Choose files</Button>
    </div>
  );
}
