import "./compare.css";
import { ArrowRight, Equal, GitCompareArrows, Pin } from "lucide-react";
import { usePage } from "../../api/queries";
import { usePulse, useSource } from "../../api/source";
import type { Change } from "../../api/types.gen";
import { count, millis, plural, sentence } from "../../lib/format";
import { navigate, pushParams, replaceParams, useParam } from "../../lib/route";
import { code } from "../../ui/columns";
import { Button } from "../../ui/controls";
import { DataTable, type Column } from "../../ui/DataTable";
import { Badge, Notes, Page, Panel, Spacer } from "../../ui/layout";
import { MomentField } from "../../ui/MomentField";
import { Empty, Loaded } from "../../ui/states";

export function CompareView() {
  const from = useParam("from");
  const at = useParam("at");
  const end = useSource().kind === "replay" ? "The end" : "Now";
  return (
    <Page title="Compare" className="down">
      <Panel label="Moments" className="fitted">
        <div className="moments">
          <MomentField
            label="Before"
            placeholder="Not chosen"
            value={from}
            onChange={(value) => replaceParams({ from: value })}
          />
          <ArrowRight />
          <MomentField
            label="After (follows the timeline)"
            placeholder={end}
            value={at}
            onChange={(value) => replaceParams({ at: value })}
          />
          <Spacer />
          <Presets at={at} />
        </div>
      </Panel>
      <Panel label="Changes">
        {from ? (
          <Changes from={from} />
        ) : (
          <Empty icon={GitCompareArrows} title="See what changed between two moments">
            Pin a moment, then move the timeline. Nodes, links, refcounts and clients that differ are listed
            here.
          </Empty>
        )}
      </Panel>
    </Page>
  );
}

function Presets({ at }: { at: string }) {
  const pulse = usePulse();
  const first = pulse?.source.first;
  const shown = at || (pulse?.source.kind === "replay" ? pulse.source.last : pulse?.now);
  const minuteBefore = () => new Date(millis(shown ?? "") - 60_000).toISOString();
  return (
    <div className="row">
      <Button disabled={!first} onClick={() => pushParams({ from: first })}>
        Start of history
      </Button>
      <Button disabled={!shown} onClick={() => pushParams({ from: minuteBefore() })}>
        A minute earlier
      </Button>
      <Button icon={Pin} look="primary" disabled={!shown} onClick={() => pushParams({ from: shown })}>
        Pin this moment
      </Button>
    </div>
  );
}

function Kind({ change: { before, after } }: { change: Change }) {
  if (before === "") return <Badge tone="good">+ added</Badge>;
  return after === "" ? <Badge tone="bad">− gone</Badge> : <Badge tone="warn">changed</Badge>;
}

const columns: Column<Change>[] = [
  { title: "Change", width: 6, cell: (row) => <Kind change={row} /> },
  { title: "Area", width: 5, cell: (row) => sentence(row.area) },
  { title: "Subject", width: 12, grow: 2, cell: (row) => code(row.subject) },
  { title: "Node", width: 6, cell: (row) => row.node },
  {
    title: "Before",
    width: 9,
    grow: 2,
    cell: (row) => (
      <span className="muted" title={row.before}>
        {row.before || "–"}
      </span>
    ),
  },
  { title: "After", width: 9, grow: 2, cell: (row) => <span title={row.after}>{row.after || "–"}</span> },
];

function open({ area, subject }: Change) {
  if (area === "topic") navigate("topics", { filter: subject });
  else if (area === "client") navigate("clients", { client: subject });
  else {
    const [node, peer] = subject.split(" → ");
    navigate("map", { node, peer });
  }
}

function Changes({ from }: { from: string }) {
  const { query, onRange } = usePage("compare", { from }, { every: 1500 });
  return (
    <Loaded query={query}>
      {({ changes, offset, total, summary, notes }) => (
        <>
          {total === 0 ? (
            <Empty icon={Equal} title="Nothing differs">
              Nodes, links, refcounts and clients are the same at both moments.
            </Empty>
          ) : (
            <DataTable
              label="Changes"
              columns={columns}
              rows={changes}
              offset={offset}
              total={total}
              rowKey={(row) => `${row.area} ${row.node ?? ""} ${row.subject}`}
              onSelect={open}
              onRange={onRange}
            />
          )}
          <Notes of={notes} />
          {total > 0 && (
            <p className="panel-foot">
              {[
                plural(total, "change"),
                ...summary.map((area) => `${sentence(area.label)}: ${count(area.count)}`),
              ].join(" · ")}
            </p>
          )}
        </>
      )}
    </Loaded>
  );
}
