import { ScrollText, SearchX, Smartphone, X } from "lucide-react";
import { useFrame, useNodeNames, useOlderEvents } from "../../api/queries";
import { useSource } from "../../api/source";
import type { Event, Events } from "../../api/types.gen";
import { plural } from "../../lib/format";
import { pushParams, useParam, type Params } from "../../lib/route";
import { timeColumn } from "../../ui/columns";
import { Button, choices } from "../../ui/controls";
import { DataTable, type Column } from "../../ui/DataTable";
import { Badge, Notes, Page, Panel, Spacer, Status, type Tone } from "../../ui/layout";
import { ParamSearch, ParamSelect } from "../../ui/params";
import { Empty, Loaded } from "../../ui/states";
import { useStream } from "../../ui/useStream";
import { EventInspector } from "./EventInspector";
import { ExportButton } from "./ExportButton";

const tagTones: Record<string, Tone> = {
  CLUSTER: "accent",
  HANDSHAKE: "past",
  TOPIC_TABLE: "good",
  CLIENT: "neutral",
};

const columns: Column<Event>[] = [
  timeColumn,
  { title: "Node", width: 5.25, cell: (row) => row.node },
  { title: "Tag", width: 7, cell: (row) => row.tag && <Badge tone={tagTones[row.tag]}>{row.tag}</Badge> },
  {
    title: "Event",
    width: 10,
    grow: 1,
    cell: (row) =>
      row.trouble ? (
        <Status tone="bad">{row.text}</Status>
      ) : (
        <span className="prose" title={row.text}>
          {row.text}
        </span>
      ),
  },
];

const pageSize = "200";

export function EventsView() {
  const filters = {
    q: useParam("q"),
    node: useParam("node"),
    tag: useParam("tag"),
    client: useParam("client"),
    peer: useParam("peer"),
    kind: useParam("kind"),
  };
  const at = useParam("at");
  const live = useSource().kind !== "replay" && at === "";
  const query = useFrame("events", { ...filters, limit: pageSize });
  const stream = useStream<Events | undefined, Event>(
    query.isPlaceholderData ? undefined : query.data,
    JSON.stringify([filters, at]),
  );
  const head = stream.shown ?? query.data;
  // Older pages hang on the first, so they are fetched only while that stands still.
  const older = useOlderEvents({ ...filters, limit: pageSize }, stream.held ? head?.older : undefined);
  const rows = [...(head?.rows ?? []), ...(older.data?.pages.flatMap((page) => page.rows) ?? [])];
  const more = older.data ? older.hasNextPage : head?.older !== undefined;

  function onRange(first: number, last: number) {
    stream.table.onRange(first);
    if (last > rows.length - 50 && older.hasNextPage && !older.isFetching) void older.fetchNextPage();
  }

  const tools = (
    <>
      <Filters filters={filters} />
      <Spacer />
      {live && stream.button}
      <ExportButton filters={filters} />
    </>
  );
  return (
    <Page title="Events" tools={tools}>
      <Panel label="Event log">
        <Loaded query={{ ...query, data: head }}>
          {({ notes }) => (
            <>
              {rows.length === 0 ? (
                <Nothing filtered={Object.values(filters).some(Boolean)} />
              ) : (
                <DataTable
                  key={stream.tableKey}
                  label="Events"
                  columns={columns}
                  rows={rows}
                  rowKey={(row) => row.time}
                  selected={stream.selected?.time}
                  onSelect={stream.table.onSelect}
                  onRange={onRange}
                />
              )}
              <Notes of={[...notes, ...(older.error ? [older.error.message] : [])]} />
              {rows.length > 0 && (
                <p className="panel-foot">
                  {more
                    ? `The latest ${plural(rows.length, "event")}; scroll down for older ones.`
                    : `${plural(rows.length, "event")}, back to the start of history.`}
                  {live && stream.held && " Paused while you read."}
                </p>
              )}
            </>
          )}
        </Loaded>
      </Panel>
      {stream.selected && <EventInspector event={stream.selected} onClose={stream.deselect} />}
    </Page>
  );
}

function Filters({ filters }: { filters: Params }) {
  const nodes = useNodeNames();
  // These come only with a link from elsewhere, so they can only be taken off.
  const linked = ["peer", "kind"].filter((key) => filters[key]);
  return (
    <>
      <ParamSearch param="q" label="Search text" />
      <ParamSearch param="client" label="Client id" icon={Smartphone} narrow />
      <ParamSelect param="node" label="Node" options={[["", "All nodes"], ...choices(nodes)]} />
      <ParamSelect param="tag" label="Tag" options={[["", "All tags"], ...choices(Object.keys(tagTones))]} />
      {linked.map((key) => (
        <Button key={key} icon={X} title="Remove this filter" onClick={() => pushParams({ [key]: "" })}>
          {key}: {filters[key]}
        </Button>
      ))}
    </>
  );
}

function Nothing({ filtered }: { filtered: boolean }) {
  return filtered ? (
    <Empty icon={SearchX} title="No event matches">
      Loosen a filter, or move the timeline to a later moment.
    </Empty>
  ) : (
    <Empty icon={ScrollText} title="No events yet">
      Nodes record every change of links, routes, sessions and clients.
    </Empty>
  );
}
