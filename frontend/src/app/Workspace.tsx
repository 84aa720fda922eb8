import { CircleAlert, FileClock, SearchX, Unplug } from "lucide-react";
import { Component, type ReactNode } from "react";
import { ConnectionContext, useActions, useConnection, useFollow, usePulse } from "../api/source";
import type { Source } from "../api/types.gen";
import { clock } from "../lib/format";
import { navigate, useParam, useView } from "../lib/route";
import { Timeline } from "../timeline/Timeline";
import { ActionButton } from "../ui/actions";
import { Button } from "../ui/controls";
import { Link } from "../ui/links";
import { Empty, ProgressBar } from "../ui/states";
import { Sidebar } from "./Sidebar";
import { viewsOf } from "./views";

/** One cluster or replay: the navigation, the chosen view, and the timeline under it. */
export function Workspace({ initial, sources }: { initial: Source; sources: Source[] }) {
  const connection = useFollow(initial);
  const { kind, status } = connection.source;
  const past = useParam("at") !== "";
  const stale = !connection.reachable || (status === "disconnected" && !past);
  return (
    <ConnectionContext value={connection}>
      <div className="workspace" data-stale={stale} data-past={past && kind !== "replay"}>
        <Sidebar sources={sources} />
        <main>
          <Banner />
          {kind === "replay" && status !== "ready" ? <Importing /> : <CurrentView />}
        </main>
      </div>
    </ConnectionContext>
  );
}

function CurrentView() {
  const id = useView() || "map";
  const view = viewsOf(useConnection().source.kind).find((candidate) => candidate.id === id);
  return (
    <>
      <Boundary key={id}>
        {view ? <view.component /> : <Empty icon={SearchX} title="There is no such view" />}
      </Boundary>
      <Timeline />
    </>
  );
}

function Banner() {
  const { source, reachable } = useConnection();
  if (!reachable) {
    return (
      <p className="banner" data-tone="bad" role="alert">
        <Unplug />
        <span>
          <strong>Disconnected from the console.</strong> <LastHeard /> Trying again.
        </span>
      </p>
    );
  }
  if (source.kind === "replay" || source.status === "live") return null;
  const lost = source.status === "disconnected" || source.status === "failed";
  // A local cluster's stopped node is the operator's own doing, and plain to see on the map.
  if (!lost && source.kind === "local") return null;
  const title = source.status === "partial" ? "Not every node answers." : `Connecting to ${source.name}.`;
  return (
    <p className="banner" data-tone={lost ? "bad" : "warn"} role="alert">
      <Unplug />
      <span>
        <strong>{lost ? `Disconnected from ${source.name}.` : title}</strong> {source.detail}
      </span>
      {lost && source.kind === "attached" && (
        <Link to="start" params={{ attach: source.addresses.join(",") }}>
          Attach again
        </Link>
      )}
    </p>
  );
}

function LastHeard() {
  const pulse = usePulse();
  return pulse && `What you see is from ${clock(pulse.now)}.`;
}

function Importing() {
  const { source } = useConnection();
  const { close } = useActions();
  const failed = source.status === "failed";
  const leave = (
    <ActionButton anyone run={() => close().then(() => navigate("start"))}>
      {failed ? "Close" : "Cancel"}
    </ActionButton>
  );
  if (failed) {
    return (
      <Empty icon={CircleAlert} tone="bad" title="These files cannot be replayed" action={leave}>
        {source.detail}
      </Empty>
    );
  }
  const progress = source.progress ?? { step: "Reading", done: 0, total: 0 };
  return (
    <Empty
      icon={FileClock}
      tone="past"
      title={`Reading ${source.name}`}
      action={
        <>
          <ProgressBar {...progress} />
          {leave}
        </>
      }
    />
  );
}

/** Keeps a fault in one view from blanking the whole console. */
class Boundary extends Component<{ children: ReactNode }, { error?: Error }> {
  override state: { error?: Error } = {};

  static getDerivedStateFromError(error: Error) {
    return { error };
  }

  override render() {
    if (!this.state.error) return this.props.children;
    const reload = <Button onClick={() => location.reload()}>Reload</Button>;
    return (
      <Empty icon={CircleAlert} tone="bad" title="This view has failed" action={reload}>
        {this.state.error.message}
      </Empty>
    );
  }
}
