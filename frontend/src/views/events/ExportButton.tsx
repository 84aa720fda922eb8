import { Download } from "lucide-react";
import { useState } from "react";
import { useActions } from "../../api/source";
import { getParam, type Params } from "../../lib/route";
import { useAction } from "../../ui/actions";
import { Button, Segmented, Switch } from "../../ui/controls";
import { Confirm } from "../../ui/Dialog";
import { MomentField } from "../../ui/MomentField";

const formats = [
  ["csv", "CSV"],
  ["jsonl", "JSON Lines"],
  ["bundle", "Replay bundle"],
] as const;

export function ExportButton({ filters }: { filters: Params }) {
  const [open, setOpen] = useState(false);
  return (
    <>
      <Button icon={Download} onClick={() => setOpen(true)}>
        Export
      </Button>
      {open && <ExportDialog filters={filters} onClose={() => setOpen(false)} />}
    </>
  );
}

function ExportDialog({ filters, onClose }: { filters: Params; onClose: () => void }) {
  const [format, setFormat] = useState<(typeof formats)[number][0]>("csv");
  const [from, setFrom] = useState("");
  const [to, setTo] = useState(() => getParam("at"));
  const [payloads, setPayloads] = useState(false);
  const { saveEvents, saveBundle } = useActions();
  const save = useAction(
    () =>
      format === "bundle"
        ? saveBundle({ from, to, payloads: payloads ? "1" : "" }, "cluster.midge")
        : saveEvents({ ...filters, format, from, to }, `events.${format}`),
    { inline: true, then: onClose },
  );
  const reversed = from !== "" && to !== "" && Date.parse(from) > Date.parse(to);
  return (
    <Confirm
      title="Export"
      verb="Save"
      look="primary"
      disabled={reversed}
      action={save}
      onConfirm={save.mutate}
      onClose={onClose}
    >
      <Segmented label="Format" value={format} options={formats} onChange={setFormat} />
      <p className="muted">
        {format === "bundle"
          ? "All nodes' history in one file, without secrets, for opening in any Midge console."
          : "The events that match this page's filters, oldest first."}
      </p>
      <div className="columns">
        <MomentField label="From" placeholder="The start of history" value={from} onChange={setFrom} />
        <MomentField label="To" placeholder="The latest" value={to} onChange={setTo} />
      </div>
      {reversed && <small className="bad">From lies after To.</small>}
      {format === "bundle" && (
        <Switch label="Include traced payloads" checked={payloads} onChange={setPayloads} />
      )}
    </Confirm>
  );
}
