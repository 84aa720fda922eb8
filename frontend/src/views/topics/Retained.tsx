import { Archive, Trash2 } from "lucide-react";
import { useState } from "react";
import { useFrame } from "../../api/queries";
import { useActions, useSource } from "../../api/source";
import type { RetainedMessage } from "../../api/types.gen";
import { filterProblem } from "../../lib/filter";
import { bytes, count, plural } from "../../lib/format";
import { pushParams, useParam } from "../../lib/route";
import { AdminButton, useAction } from "../../ui/actions";
import { code } from "../../ui/columns";
import { Field } from "../../ui/controls";
import { DataTable, type Column } from "../../ui/DataTable";
import { Confirm } from "../../ui/Dialog";
import { Body, Facts, Inspector, Notes, Panel } from "../../ui/layout";
import { Link } from "../../ui/links";
import { PayloadPreview, PayloadView } from "../../ui/PayloadView";
import { Empty, Loaded } from "../../ui/states";

const columns: Column<RetainedMessage>[] = [
  { title: "Topic", width: 12, grow: 3, cell: (row) => code(row.topic) },
  { title: "Value", width: 8, grow: 2, cell: (row) => <PayloadPreview payload={row.payload} /> },
  { title: "Size", width: 5, align: "end", cell: (row) => bytes(row.payload.size) },
  { title: "QoS", width: 3.5, align: "end", cell: (row) => row.qos },
];

export function RetainedList({ filter }: { filter: string }) {
  const replay = useSource().kind === "replay";
  const query = useFrame("retained", { filter, limit: "500" }, { every: 1500, enabled: !replay });
  const topic = useParam("topic");
  const selected = query.data?.rows.find((row) => row.topic === topic);
  if (replay) {
    return (
      <Panel label="Retained messages">
        <Empty icon={Archive} title="A replay has no retained values">
          History does not keep payloads. Attach to the cluster to see them.
        </Empty>
      </Panel>
    );
  }
  return (
    <>
      <Panel label="Retained messages">
        <Loaded query={query}>
          {({ rows, total, notes }) => (
            <>
              {total === 0 ? (
                <Empty icon={Archive} title={filter ? "No retained message matches" : "No retained messages"}>
                  A message published with the retain flag is kept on every node and appears here.
                </Empty>
              ) : (
                <DataTable
                  label="Retained messages"
                  columns={columns}
                  rows={rows}
                  rowKey={(row) => row.topic}
                  selected={topic}
                  onSelect={(row) => pushParams({ topic: row.topic })}
                />
              )}
              <Notes of={notes} />
              {total > 0 && (
                <p className="panel-foot">
                  {rows.length < total && `${count(rows.length)} of `}
                  {plural(total, "retained message")}
                </p>
              )}
            </>
          )}
        </Loaded>
      </Panel>
      {selected && <RetainedInspector message={selected} />}
    </>
  );
}

function RetainedInspector({ message: { topic, qos, payload } }: { message: RetainedMessage }) {
  return (
    <Inspector
      label="Retained message"
      heading={<code title={topic}>{topic}</code>}
      onClose={() => pushParams({ topic: "" })}
    >
      <Body>
        <div className="row commands">
          <Link to="explain" params={{ topic }} className="button">
            Explain
          </Link>
          <DeleteRetained filter={topic} label="Delete" />
        </div>
        <Facts
          of={[
            ["Topic", <code>{topic}</code>],
            ["QoS", qos],
          ]}
        />
        <PayloadView payload={payload} />
      </Body>
    </Inspector>
  );
}

export function DeleteRetained({ filter, label }: { filter: string; label: string }) {
  const [open, setOpen] = useState(false);
  return (
    <>
      <AdminButton icon={Trash2} look="danger" onClick={() => setOpen(true)}>
        {label}
      </AdminButton>
      {open && <DeleteDialog initial={filter} onClose={() => setOpen(false)} />}
    </>
  );
}

function DeleteDialog({ initial, onClose }: { initial: string; onClose: () => void }) {
  const [filter, setFilter] = useState(initial);
  const { deleteRetained } = useActions();
  const remove = useAction(() => deleteRetained(filter), { inline: true, then: onClose });
  const problem = filterProblem(filter);
  const valid = filter !== "" && !problem;
  const preview = useFrame("retained", { filter, limit: "8" }, { every: 1500, enabled: valid });
  // Only the preview of this very filter may arm the button.
  const doomed = valid && !preview.isPlaceholderData && !preview.error ? (preview.data?.total ?? 0) : 0;
  return (
    <Confirm
      title="Delete retained messages"
      verb={doomed > 0 ? `Delete ${plural(doomed, "message")}` : "Delete"}
      disabled={doomed === 0}
      action={remove}
      onConfirm={remove.mutate}
      onClose={onClose}
    >
      <Field
        label="Topic filter"
        className="mono"
        placeholder="home/+/temp"
        problem={problem}
        help="They go from every node. This cannot be undone."
        value={filter}
        onChange={(event) => setFilter(event.target.value)}
      />
      <div className="code doomed" aria-live="polite">
        {valid ? (
          <Loaded query={preview}>
            {({ rows, total }) => (
              <ul aria-label="Messages to delete">
                {rows.map(({ topic }) => (
                  <li key={topic} className="mono clip">
                    {topic}
                  </li>
                ))}
                {total > rows.length && <li className="muted">and {count(total - rows.length)} more</li>}
                {total === 0 && <li className="muted">No retained message matches.</li>}
              </ul>
            )}
          </Loaded>
        ) : (
          <span className="muted">What would be deleted is listed here.</span>
        )}
      </div>
    </Confirm>
  );
}
