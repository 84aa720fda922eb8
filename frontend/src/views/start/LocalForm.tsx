import { ArrowRight, Play } from "lucide-react";
import { useState } from "react";
import { startLocal } from "../../api/actions";
import type { Source } from "../../api/types.gen";
import { plural } from "../../lib/format";
import { useAction } from "../../ui/actions";
import { Button, Field, Form, Segmented, Switch } from "../../ui/controls";
import { Spacer } from "../../ui/layout";
import { Link } from "../../ui/links";
import { Failure } from "../../ui/states";
import { show } from "./logOpener";

const sizes = [1, 3, 5, 7, 9].map((n) => [n, String(n)] as const);

export function LocalForm({ running }: { running?: Source }) {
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
