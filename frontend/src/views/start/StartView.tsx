import "./start.css";
import { ArrowRight, FileUp, FolderOpen, Play, RefreshCw, type LucideIcon } from "lucide-react";
import { useEffect, useRef, useState, type ReactNode } from "react";
import { actionsOn, attach, startLocal } from "../../api/actions";
import { useConsole, useDiscovery } from "../../api/queries";
import type { Console, Source } from "../../api/types.gen";
import { plural } from "../../lib/format";
import { getParam } from "../../lib/route";
import { ActionButton, useAction } from "../../ui/actions";
import { Button, Field, Form, IconButton, Segmented, Switch } from "../../ui/controls";
import { Link, Panel, Spacer } from "../../ui/layout";
import { Logo, SourceStatus, sourceKinds, ThemeButton } from "../../ui/source";
import { Failure } from "../../ui/states";
import { show, useLogOpener } from "./logOpener";

export function StartView({ console }: { console: Console }) {
  const { error } = useConsole();
  useEffect(() => {
    document.title = "Midge";
  }, []);
  return (
    <main className="start">
      <div className="start-head">
        <Logo />
        <div>
          <h1>Midge</h1>
          <p className="muted">See an MQTT cluster from the inside, now or at any past moment.</p>
        </div>
        <Spacer />
        <small className="muted">{console.version}</small>
        <ThemeButton />
      </div>
      <Failure error={error} />
      <div className="start-ways">
        <Way
          icon={sourceKinds.local.icon}
          title="Run a local cluster"
          text="Real nodes on this machine, which you can stop, kill and cut apart."
        >
          <LocalForm running={console.sources.find(({ kind }) => kind === "local")} />
        </Way>
        <Way
          icon={sourceKinds.attached.icon}
          title="Attach to a cluster"
          text="One node's address is enough: the console learns the rest."
        >
          <AttachForm />
        </Way>
        <Way
          icon={sourceKinds.replay.icon}
          title="Open logs"
          text="Replay an incident from Midge's or Mosquitto's logs, a bundle or a database."
        >
          <LogPicker />
        </Way>
      </div>
      {console.sources.length > 0 && (
        <Panel label="Your clusters and replays" heading className="fitted">
          <ul className="sources">
            {console.sources.map((source) => (
              <SourceRow key={source.id} source={source} />
            ))}
          </ul>
        </Panel>
      )}
    </main>
  );
}

function Way({
  icon: Icon,
  title,
  text,
  children,
}: {
  icon: LucideIcon;
  title: string;
  text: string;
  children: ReactNode;
}) {
  return (
    <Panel label={title} className="way">
      <span className="emblem" data-tone="accent">
        <Icon />
      </span>
      <div>
        <h2>{title}</h2>
        <p className="muted">{text}</p>
      </div>
      {children}
    </Panel>
  );
}

const sizes = [1, 3, 5, 7, 9].map((n) => [n, String(n)] as const);

function LocalForm({ running }: { running?: Source }) {
  const [nodes, setNodes] = useState(3);
  const [demo, setDemo] = useState(true);
  const start = useAction(() => show(startLocal({ nodes, demo })), { inline: true });
  if (running && !start.isPending) {
    return (
      <div className="stack">
        <p className="callout" data-tone="good">
          Your local cluster is running.
        </p>
        <Spacer />
        <Link to="map" params={{ cluster: running.id, at: "" }} className="button" data-look="primary">
          Show the cluster <ArrowRight />
        </Link>
      </div>
    );
  }
  return (
    <Form onSubmit={start.mutate}>
      <Field
        label="Nodes"
        control={() => <Segmented label="Nodes" value={nodes} options={sizes} onChange={setNodes} />}
      />
      <div>
        <Switch label="Demo traffic" checked={demo} onChange={setDemo} />
        <p>
          <small className="muted">
            A small smart home of real MQTT clients, so that there is something to see.
          </small>
        </p>
      </div>
      <Failure error={start.error} />
      <Spacer />
      <Button type="submit" look="primary" icon={Play} busy={start.isPending}>
        Start {plural(nodes, "node")}
      </Button>
    </Form>
  );
}

function AttachForm() {
  const [address, setAddress] = useState(() => getParam("attach"));
  const [token, setToken] = useState("");
  const connect = useAction(() => show(attach({ address: address.trim(), token: token.trim() })), {
    inline: true,
  });
  return (
    <Form onSubmit={connect.mutate}>
      <Nearby chosen={address} onChoose={setAddress} />
      <Field
        label="Address"
        required
        placeholder="host:6060"
        value={address}
        onChange={(event) => setAddress(event.target.value)}
      />
      <Field
        label="Token"
        type="password"
        help={
          <>
            <code>midge token</code> prints one. Leave it empty if this machine has the cluster's secret.
          </>
        }
        value={token}
        onChange={(event) => setToken(event.target.value)}
      />
      <Failure error={connect.error} />
      <Spacer />
      <Button type="submit" busy={connect.isPending}>
        Attach
      </Button>
    </Form>
  );
}

function Nearby({ chosen, onChoose }: { chosen: string; onChoose: (address: string) => void }) {
  const { data, error, isFetching, refetch } = useDiscovery();
  const found = data?.clusters ?? [];
  const settled =
    error?.message ??
    data?.problem ??
    (found.length > 0 ? "Found on this network" : "No cluster answers on this network.");
  return (
    <div className="nearby">
      <div className="row">
        <small className="muted" role="status">
          {isFetching ? "Looking on this network…" : settled}
        </small>
        <Spacer />
        <IconButton icon={RefreshCw} label="Look again" busy={isFetching} onClick={() => void refetch()} />
      </div>
      {found.map(({ name, nodes, address }) => (
        <button
          key={address}
          type="button"
          aria-pressed={address === chosen}
          onClick={() => onChoose(address)}
        >
          <strong className="clip">{name}</strong>
          <small className="muted">{plural(nodes.length, "node")}</small>
        </button>
      ))}
    </div>
  );
}

function LogPicker() {
  const { open, choose, hasDialog } = useLogOpener();
  const input = useRef<HTMLInputElement>(null);
  return (
    <div className="stack">
      <div className="drop-hint">
        <FileUp />
        <span>Drop files anywhere</span>
        <small>Several at once, rotated or gzipped</small>
      </div>
      <input
        ref={input}
        type="file"
        multiple
        hidden
        onChange={(event) => {
          open([...(event.target.files ?? [])]);
          event.target.value = "";
        }}
      />
      {hasDialog && (
        <Button icon={FolderOpen} onClick={() => choose(true)}>
          Choose a data folder
        </Button>
      )}
      <Button onClick={() => (hasDialog ? choose(false) : input.current?.click())}>Choose files</Button>
    </div>
  );
}

const closing = {
  local: { verb: "Stop", text: "Its nodes stop and its clients are disconnected. Its data is kept." },
  attached: {
    verb: "Forget",
    text: "The console drops its token and its copy of the history. The cluster runs on.",
  },
  replay: { verb: "Close", text: "Your files are not touched. Corrections made here are lost." },
};

function SourceRow({ source }: { source: Source }) {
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
      <SourceStatus status={source.status} />
      <ActionButton
        anyone
        look="quiet"
        run={actionsOn(source.id).close}
        confirm={{ title: `${verb} ${source.name}?`, text, verb }}
      >
        {verb}
      </ActionButton>
    </li>
  );
}
