import { FileUp } from "lucide-react";
import { useState, type DragEvent, type ReactNode } from "react";
import { openWithDialog, uploadLogs } from "../../api/actions";
import { refreshAll } from "../../api/cache";
import { inWindow } from "../../api/client";
import type { Progress, Source } from "../../api/types.gen";
import { navigate } from "../../lib/route";
import { createStore, useStore } from "../../lib/store";
import { useAction } from "../../ui/actions";
import { Empty, ProgressBar } from "../../ui/states";

const uploading = createStore<Progress | undefined>(undefined);

/** Goes to a source that was just opened, once the list of sources has it. */
export async function show(opening: Promise<Source | undefined>): Promise<void> {
  const source = await opening;
  if (!source) return;
  await refreshAll();
  navigate("map", { cluster: source.id, at: "" });
}

async function send(files: File[]) {
  if (files.length === 0) return;
  try {
    await show(uploadLogs(files, (done, total) => uploading.set({ step: "Sending", done, total })));
  } finally {
    uploading.set(undefined);
  }
}

export function useLogOpener() {
  const upload = useAction(send);
  const dialog = useAction((folder: boolean) => show(openWithDialog(folder)));
  return { open: upload.mutate, choose: dialog.mutate, hasDialog: inWindow };
}

/** Lets files be dropped anywhere on the page, and shows their way to the server. */
export function DropTarget({ children }: { children: ReactNode }) {
  const { open } = useLogOpener();
  const [hovering, setHovering] = useState(false);
  const progress = useStore(uploading);

  function onDrag(event: DragEvent) {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    setHovering(event.type !== "drop");
    if (event.type === "drop") open([...event.dataTransfer.files]);
  }

  return (
    <div className="drop-target" onDragOver={onDrag} onDrop={onDrag}>
      {children}
      {(hovering || progress) && (
        <div className="drop-cover" onDragLeave={() => setHovering(false)}>
          <Empty
            icon={FileUp}
            tone="accent"
            title={progress ? "Opening the files" : "Drop to replay"}
            action={progress && <ProgressBar {...progress} />}
          >
            Logs, bundles and databases, one or several at once.
          </Empty>
        </div>
      )}
    </div>
  );
}
