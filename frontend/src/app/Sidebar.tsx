import { Check, ChevronsUpDown, Eye, House, Keyboard, Plus } from "lucide-react";
import { Fragment, useState } from "react";
import { useFrame } from "../api/queries";
import { useConnection } from "../api/source";
import type { Source } from "../api/types.gen";
import { useShortcuts } from "../lib/hooks";
import { navigate, useParam, useView } from "../lib/route";
import { toggleTheme } from "../lib/theme";
import { IconButton } from "../ui/controls";
import { Badge, Spacer } from "../ui/layout";
import { Link } from "../ui/links";
import { Logo, sourceKinds, SourceStatus, ThemeButton } from "../ui/source";
import { ShortcutsDialog } from "./ShortcutsDialog";
import { viewsOf } from "./views";

export function Sidebar({ sources }: { sources: Source[] }) {
  const { source } = useConnection();
  const current = useView();
  const views = viewsOf(source.kind);
  const [helping, setHelping] = useState(false);
  useShortcuts({
    ...Object.fromEntries(views.map(({ shortcut, id }) => [shortcut, () => navigate(id)])),
    "/": () => document.querySelector<HTMLElement>("main input:not([type=checkbox])")?.focus(),
    "?": () => setHelping(true),
    t: toggleTheme,
  });
  return (
    <header className="sidebar">
      <Link to="start" className="brand" aria-label="Midge: start page">
        <Logo /> <span>Midge</span>
      </Link>
      <Switcher sources={sources} />
      <nav aria-label="Views">
        {views.map(({ id, title, group, icon: Icon }, i) => (
          <Fragment key={id}>
            {group !== views[i - 1]?.group && <small>{group}</small>}
            <Link to={id} title={title} aria-current={id === current ? "page" : undefined}>
              <Icon />
              <span>{title}</span>
              {id === "health" && <FindingCount />}
            </Link>
          </Fragment>
        ))}
      </nav>
      <Spacer />
      {source.demo && (
        <p
          className="sidebar-note"
          title="A small smart home of real MQTT clients. Switch it off on the map."
        >
          <House /> <span>Demo traffic is running</span>
        </p>
      )}
      {source.kind === "attached" && !source.admin && (
        <p className="sidebar-note" title="Attach with an admin token to change anything.">
          <Eye /> <span>Viewer only</span>
        </p>
      )}
      <div className="row wrap">
        <ThemeButton />
        <IconButton icon={Keyboard} label="Keyboard shortcuts" onClick={() => setHelping(true)} />
      </div>
      {helping && <ShortcutsDialog views={views} onClose={() => setHelping(false)} />}
    </header>
  );
}

/** The pulse counts the findings that are open now. Those of a past moment must be fetched. */
function FindingCount() {
  const { openFindings, source } = useConnection();
  const past = useParam("at") !== "";
  const { data } = useFrame("health", {}, { enabled: past && source.status !== "importing" });
  const open = past ? (data?.findings.filter(({ ended }) => !ended).length ?? 0) : openFindings;
  return (
    open > 0 && (
      <Badge tone="bad" title="Open findings">
        {open}
      </Badge>
    )
  );
}

function Switcher({ sources }: { sources: Source[] }) {
  const { source, reachable } = useConnection();
  const [open, setOpen] = useState(false);
  const Icon = sourceKinds[source.kind].icon;
  return (
    <div
      className="switcher"
      onBlur={(event) => event.currentTarget.contains(event.relatedTarget) || setOpen(false)}
      onKeyDown={(event) => event.key === "Escape" && setOpen(false)}
    >
      <button type="button" aria-expanded={open} title="Switch cluster" onClick={() => setOpen(!open)}>
        <Icon />
        <span className="clip">
          <strong className="clip">{source.name}</strong>
          <SourceStatus status={reachable ? source.status : "disconnected"} />
        </span>
        <ChevronsUpDown />
      </button>
      {open && (
        // WebKit does not focus a clicked link, so a press would blur and close the list before the click.
        <div
          className="switcher-list"
          onMouseDown={(event) => event.preventDefault()}
          onClick={() => setOpen(false)}
        >
          {sources.map(({ id, kind, name, status }) => (
            <Link key={id} to="map" params={{ cluster: id, at: "" }}>
              <span className="clip">
                <strong className="clip">{name}</strong>
                <small className="muted">{sourceKinds[kind].title} · </small>
                <SourceStatus status={status} />
              </span>
              {id === source.id && <Check aria-label="shown" />}
            </Link>
          ))}
          <Link to="start">
            <Plus /> Run, attach or open logs
          </Link>
        </div>
      )}
    </div>
  );
}
