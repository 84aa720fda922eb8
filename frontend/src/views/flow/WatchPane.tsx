import { Eye, Funnel, History, Radio } from "lucide-react";
import { useConnection } from "../../api/source";
import { useWatch, watchLimit, type WatchedMessage } from "../../api/watch";
import { filterProblem } from "../../lib/filter";
import { bytes, count, plural, preciseClock } from "../../lib/format";
import { pushParams, useParam } from "../../lib/route";
import { code, timeColumn } from "../../ui/columns";
import { Button } from "../../ui/controls";
import { DataTable, type Column } from "../../ui/DataTable";
import { Badge, Body, Facts, Inspector, Notes, Panel, Spacer } from "../../ui/layout";
import { ClientLink, Link, NodeLink } from "../../ui/links";
import { ParamSearch } from "../../ui/params";
import { PayloadPreview, PayloadView } from "../../ui/PayloadView";
import { Empty, Loading } from "../../ui/states";
import { useStream } from "../../ui/useStream";

const columns: Column<WatchedMessage>[] = [
  timeColumn,
  { title: "Topic", width: 10, grow: 2, cell: (row) => code(row.topic) },
  {
    title: "Payload",
    width: 8,
    grow: 2,
    cell: (row) => (
      <>
        {row.retain && <Badge>retain</Badge>} <PayloadPreview payload={row.payload} />
      </>
    ),
  },
  { title: "Node", width: 4.5, cell: (row) => row.node },
  { title: "QoS", width: 3, align: "end", cell: (row) => row.qos },
  { title: "Size", width: 4.25, align: "end", cell: (row) => bytes(row.payload.size) },
];

export function WatchPane() {
  const typed = useParam("filter");
  const filter = filterProblem(typed) ? "" : typed;
  const past = useParam("at") !== "";
  const { reachable } = useConnection();
  const watch = useWatch(past ? "" : filter);
  const stream = useStream<typeof watch, WatchedMessage>(watch, filter);
  const { messages } = stream.shown;
  const seen = watch.messages[0]?.serial ?? 0;
  const waiting = seen - (messages[0]?.serial ?? 0);
  const watching = filter !== "" && !past;
  const sampling =
    watch.skipped > 0 ? `Sampled: ${count(watch.skipped)} more were left out.` : "None was left out.";
  return (
    <>
      <Panel label="Watch">
        <div className="panel-head flow-tools">
          <ParamSearch
            param="filter"
            label="Filter to watch"
            placeholder="Filter to watch, such as home/#"
            icon={Funnel}
            check={filterProblem}
          />
          <Spacer />
          {waiting > 0 && <small className="muted">{count(waiting)} new</small>}
          {watching && stream.button}
        </div>
        {watching && messages.length > 0 ? (
          <DataTable
            key={stream.tableKey}
            label="Watched messages"
            columns={columns}
            rows={messages}
            rowKey={(row) => String(row.serial)}
            selected={String(stream.selected?.serial)}
            {...stream.table}
          />
        ) : (
          <NoMessages filter={filter} past={past} begun={watch.begun || !reachable} />
        )}
        <Notes of={watch.problem ? [watch.problem] : []} />
        {watching && (
          <p className="panel-foot">
            {plural(seen, "message")} seen. {sampling} The list keeps the latest {watchLimit}.
          </p>
        )}
      </Panel>
      {stream.selected && <MessageInspector message={stream.selected} onClose={stream.deselect} />}
    </>
  );
}

function NoMessages({ filter, past, begun }: { filter: string; past: boolean; begun: boolean }) {
  if (past) {
    const traces = <Button onClick={() => pushParams({ tab: "trace" })}>Show recorded paths</Button>;
    return (
      <Empty icon={History} tone="past" title="Watching works only live" action={traces}>
        History keeps the paths of traced messages instead.
      </Empty>
    );
  }
  if (filter && !begun) return <Loading />;
  if (filter) {
    return (
      <Empty icon={Radio} tone="accent" title="Waiting for a message">
        Nothing has been published to <code>{filter}</code> since the watch began.
      </Empty>
    );
  }
  const all = (
    <Button look="primary" onClick={() => pushParams({ filter: "#" })}>
      Watch everything
    </Button>
  );
  return (
    <Empty icon={Eye} title="Watch messages as they pass" action={all}>
      Type a topic filter to see what is published on any node.
    </Empty>
  );
}

function MessageInspector({ message, onClose }: { message: WatchedMessage; onClose: () => void }) {
  const { topic, client, node, time, qos, retain, payload } = message;
  const facts = [
    ["Time", preciseClock(time)],
    ["Publisher", client && <ClientLink id={client} />],
    ["Node", <NodeLink name={node} />],
    ["QoS", qos],
    ["Retain", retain ? "Yes" : "No"],
  ] as const;
  const explain = (
    <Link to="explain" params={{ topic, from: node }} className="button">
      Who gets it?
    </Link>
  );
  return (
    <Inspector
      label="Message"
      className="drawer"
      heading={<code>{topic}</code>}
      tools={explain}
      onClose={onClose}
    >
      <Body>
        <div className="message">
          <PayloadView payload={payload} />
          <Facts of={facts} />
        </div>
      </Body>
    </Inspector>
  );
}
