import "./start.css";
import type { LucideIcon } from "lucide-react";
import { useEffect, type ReactNode } from "react";
import { useConsole } from "../../api/queries";
import type { Console } from "../../api/types.gen";
import { Panel, Spacer } from "../../ui/layout";
import { Logo, sourceKinds, ThemeButton } from "../../ui/source";
import { Failure } from "../../ui/states";
import { AttachForm } from "./AttachForm";
import { LocalForm } from "./LocalForm";
import { LogPicker } from "./LogPicker";
import { SourceRow } from "./SourceRow";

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
              <SourceRow key={source.id} source={source} reachable={!error} />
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
