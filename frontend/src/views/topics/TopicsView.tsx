import "./topics.css";
import { Funnel, ListTree, SearchX, X } from "lucide-react";
import { useMemo } from "react";
import { usePage } from "../../api/queries";
import type { TopicRow } from "../../api/types.gen";
import { filterProblem } from "../../lib/filter";
import { count, plural, rate } from "../../lib/format";
import { navigate, pushParams, useParam } from "../../lib/route";
import { code } from "../../ui/columns";
import { Button, Segmented } from "../../ui/controls";
import { DataTable, type Column } from "../../ui/DataTable";
import { Notes, Page, Panel, Spacer } from "../../ui/layout";
import { ParamSearch } from "../../ui/params";
import { Empty, Loaded } from "../../ui/states";
import { DeleteRetained, RetainedList } from "./Retained";
import { TopicInspector } from "./TopicInspector";
import { Tree } from "./Tree";

const tabs = [
  ["", "Subscriptions"],
  ["retained", "Retained"],
] as const;

export function TopicsView() {
  const tab = useParam("tab");
  const filter = useParam("filter");
  const q = useParam("q");
  const prefix = useParam("prefix");
  const switcher = (
    <Segmented<string>
      label="Show"
      value={tab}
      options={tabs}
      onChange={(next) => navigate("topics", { tab: next })}
    />
  );
  if (tab === "retained") {
    const tools = (
      <>
        {switcher}
        <ParamSearch
          key="filter"
          param="filter"
          label="Topic filter"
          placeholder="Topic filter, such as home/#"
          icon={Funnel}
          check={filterProblem}
        />
        <Spacer />
        <DeleteRetained filter={filter} label="Delete by filter" />
      </>
    );
    return (
      <Page title="Topics" tools={tools}>
        <RetainedList filter={filter} />
      </Page>
    );
  }
  const tools = (
    <>
      {switcher}
      <ParamSearch key="q" param="q" label="Search filters" />
      {prefix && (
        <Button icon={X} title="Show all filters" onClick={() => pushParams({ prefix: "" })}>
          Under <code className="clip chip-text">{prefix}</code>
        </Button>
      )}
    </>
  );
  return (
    <Page title="Topics" tools={tools}>
      <Tree q={q} />
      <Refcounts key={`${q}\n${prefix}`} q={q} prefix={prefix} selected={filter} />
      {filter && <TopicInspector key={filter} filter={filter} />}
    </Page>
  );
}

const Refcount = ({ n = 0 }: { n?: number }) =>
  n > 0 ? <span className="refcount">{count(n)}</span> : <span className="muted">·</span>;

function columnsFor(nodes: string[]): Column<TopicRow>[] {
  return [
    { title: "Filter", width: 11, grow: 1, most: 30, cell: (row) => code(row.filter) },
    ...nodes.map((node, i): Column<TopicRow> => ({
      title: node,
      width: Math.min(8, 1.4 + 0.45 * Math.max(5, node.length)),
      align: "center",
      cell: (row) => <Refcount n={row.refcounts[i]} />,
    })),
    { title: "Total", width: 3.5, align: "end", cell: (row) => count(row.total) },
    {
      title: "Rate",
      width: 4.25,
      align: "end",
      cell: (row) => (row.rate === undefined ? <span className="muted">–</span> : rate(row.rate)),
    },
  ];
}

function Refcounts({ q, prefix, selected }: { q: string; prefix: string; selected: string }) {
  const { query, onRange } = usePage("topics", { q, prefix });
  const nodes = query.data?.nodes;
  const columns = useMemo(() => columnsFor(nodes ?? []), [nodes]);
  const nothing =
    q || prefix ? (
      <Empty icon={SearchX} title="No filter matches">
        Try less text, or another branch of the tree.
      </Empty>
    ) : (
      <Empty icon={ListTree} title="Nobody is subscribed">
        A filter appears here as soon as a client subscribes to it on any node.
      </Empty>
    );
  return (
    <Panel label="Refcounts">
      <Loaded query={query}>
        {({ rows, offset, total, notes }) => (
          <>
            {total === 0 ? (
              nothing
            ) : (
              <DataTable
                label="Filters by node"
                columns={columns}
                rows={rows}
                offset={offset}
                total={total}
                rowKey={(row) => row.filter}
                selected={selected}
                onSelect={({ filter }) => pushParams({ filter })}
                onRange={onRange}
              />
            )}
            <Notes of={notes} />
            {total > 0 && (
              <p className="panel-foot">
                {plural(total, "filter")}. Each number counts a node's sessions that hold the filter.
              </p>
            )}
          </>
        )}
      </Loaded>
    </Panel>
  );
}
