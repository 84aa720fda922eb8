import { SearchX, Smartphone } from "lucide-react";
import { useNodeNames, usePage } from "../../api/queries";
import type { ClientRow } from "../../api/types.gen";
import { clock, count, plural } from "../../lib/format";
import { pushParams, replaceParams, useParam, type Params } from "../../lib/route";
import { choices, Segmented } from "../../ui/controls";
import { DataTable, type Column } from "../../ui/DataTable";
import { Badge, Notes, Page, Panel } from "../../ui/layout";
import { ParamSearch, ParamSelect } from "../../ui/params";
import { Empty, Loaded } from "../../ui/states";
import { ClientInspector, Presence, Standby } from "./ClientInspector";

const states = [
  ["", "All"],
  ["online", "Online"],
  ["offline", "Offline"],
] as const;

export function ClientsView() {
  const filters = { q: useParam("q"), node: useParam("node"), state: useParam("state") };
  const client = useParam("client");
  const nodes = useNodeNames();
  const tools = (
    <>
      <ParamSearch param="q" label="Search clients" />
      <ParamSelect param="node" label="Node" options={[["", "All nodes"], ...choices(nodes)]} />
      <Segmented<string>
        label="State"
        value={filters.state}
        options={states}
        onChange={(state) => replaceParams({ state })}
      />
    </>
  );
  return (
    <Page title="Clients" tools={tools}>
      <ClientTable key={JSON.stringify(filters)} filters={filters} selected={client} />
      {client && <ClientInspector key={client} id={client} />}
    </Page>
  );
}

const dash = <span className="muted">–</span>;

const columns: Column<ClientRow>[] = [
  {
    title: "Client id",
    width: 16.5,
    grow: 3,
    cell: (row) => (
      <span className="row">
        <span className="mono clip" title={row.id}>
          {row.id}
        </span>
        {row.demo && <Badge>demo</Badge>}
      </span>
    ),
  },
  { title: "State", width: 5, cell: (row) => <Presence online={row.online} /> },
  { title: "Node", width: 4.25, grow: 1, cell: (row) => row.node },
  {
    title: "Standby",
    width: 4.5,
    grow: 1,
    cell: (row) => (row.persistent ? <Standby session={row} /> : dash),
  },
  { title: "Filters", width: 3.5, align: "end", cell: (row) => count(row.filters) },
  {
    title: "Dropped",
    width: 4.5,
    align: "end",
    cell: (row) => <span className={row.dropped > 0 ? "bad" : "muted"}>{count(row.dropped)}</span>,
  },
  { title: "Since", width: 4.75, align: "end", cell: (row) => (row.since ? clock(row.since) : dash) },
];

/** These make room for the inspector, which shows them anyway. */
const wideColumns: Column<ClientRow>[] = [
  ...columns.slice(0, 4),
  { title: "User", width: 5, grow: 1, cell: (row) => row.user ?? dash },
  {
    title: "Address",
    width: 9.5,
    grow: 1,
    cell: (row) => (row.address ? <span className="mono muted">{row.address}</span> : dash),
  },
  ...columns.slice(4),
];

function ClientTable({ filters, selected }: { filters: Params; selected: string }) {
  const { query, onRange } = usePage("clients", filters);
  const nothing = Object.values(filters).some(Boolean) ? (
    <Empty icon={SearchX} title="No client matches">
      Try less text, or all nodes and states.
    </Empty>
  ) : (
    <Empty icon={Smartphone} title="No clients">
      A client appears here when it connects to any node, and stays while it has a session.
    </Empty>
  );
  return (
    <Panel label="Sessions">
      <Loaded query={query}>
        {({ rows, offset, total, notes }) => (
          <>
            {total === 0 ? (
              nothing
            ) : (
              <DataTable
                label="Clients"
                columns={selected ? columns : wideColumns}
                rows={rows}
                offset={offset}
                total={total}
                rowKey={(row) => row.id}
                selected={selected}
                onSelect={({ id }) => pushParams({ client: id })}
                onRange={onRange}
              />
            )}
            <Notes of={notes} />
            {total > 0 && <p className="panel-foot">{plural(total, "client")}</p>}
          </>
        )}
      </Loaded>
    </Panel>
  );
}
