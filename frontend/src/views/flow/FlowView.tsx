import "./flow.css";
import { useSource } from "../../api/source";
import { pushParams, useParam } from "../../lib/route";
import { Segmented } from "../../ui/controls";
import { Page } from "../../ui/layout";
import { PublishForm } from "./PublishForm";
import { TracePane } from "./TracePane";
import { WatchPane } from "./WatchPane";

const tabs = [
  ["", "Watch"],
  ["trace", "Trace"],
] as const;

export function FlowView() {
  const tab = useParam("tab");
  const replay = useSource().kind === "replay";
  const tools = !replay && (
    <Segmented<string>
      label="Show"
      value={tab}
      options={tabs}
      onChange={(next) => pushParams({ tab: next })}
    />
  );
  return (
    <Page title="Flow" tools={tools}>
      <div className="page-column">{replay || tab === "trace" ? <TracePane /> : <WatchPane />}</div>
      {!replay && <PublishForm />}
    </Page>
  );
}
