import { actionsOn } from "../../api/actions";
import type { Source } from "../../api/types.gen";
import { plural } from "../../lib/format";
import { ActionButton } from "../../ui/actions";
import { Link } from "../../ui/links";
import { sourceKinds, SourceStatus } from "../../ui/source";

const closing = {
  local: { verb: "Stop", text: "Its nodes stop and its clients are disconnected. Its data is kept." },
  attached: {
    verb: "Forget",
    text: "The console drops its token and its copy of the history. The cluster runs on.",
  },
  replay: { verb: "Close", text: "Your files are not touched. Corrections made here are lost." },
};

export function SourceRow({ source, reachable }: { source: Source; reachable: boolean }) {
  const { title, icon: Icon } = sourceKinds[source.kind];
  const { verb, text } = closing[source.kind];
  return (
    <li>
      <Icon />
      <Link to="map" params={{ cluster: source.id, at: "" }} className="clip">
        {source.name}
      </Link>
      <span className="muted clip">
        {[title, source.addresses.join(", "), plural(source.events, "event")].filter(Boolean).join(" · ")}
      </span>
      <SourceStatus status={reachable ? source.status : "disconnected"} />
      <ActionButton
        anyone
        disabled={!reachable}
        look="quiet"
        run={actionsOn(source.id).close}
        confirm={{ title: `${verb} ${source.name}?`, text, verb }}
      >
        {verb}
      </ActionButton>
    </li>
  );
}
