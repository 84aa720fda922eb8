import { CircleDot } from "lucide-react";
import { useState } from "react";
import { useActions } from "../../api/source";
import type { StartTrace } from "../../api/types.gen";
import { filterProblem } from "../../lib/filter";
import { replaceParams } from "../../lib/route";
import { AdminButton, useAction } from "../../ui/actions";
import { Field, SelectField, Switch } from "../../ui/controls";
import { Confirm } from "../../ui/Dialog";

const lengths = [
  ["30", "30 seconds"],
  ["60", "1 minute"],
  ["300", "5 minutes"],
  ["600", "10 minutes"],
] as const;

export function StartButton({ filter, client }: { filter: string; client: string }) {
  const [trace, setTrace] = useState<StartTrace>();
  const close = () => setTrace(undefined);
  const start = useAction(useActions().startTrace, {
    inline: true,
    then() {
      replaceParams({ filter: trace?.filter, client: trace?.client });
      close();
    },
  });
  const edit = (change: Partial<StartTrace>) => setTrace(trace && { ...trace, ...change });
  const problem = filterProblem(trace?.filter ?? "");
  return (
    <>
      <AdminButton
        icon={CircleDot}
        onClick={() => setTrace({ filter, client, seconds: 60, payloads: false })}
      >
        Start trace
      </AdminButton>
      {trace && (
        <Confirm
          title="Trace messages"
          verb="Start trace"
          look="primary"
          disabled={problem !== undefined || !(trace.filter || trace.client)}
          action={start}
          onConfirm={() => start.mutate(trace)}
          onClose={close}
        >
          <p className="muted">
            Every node records each hop of the messages of a filter, or of those from and to a client.
          </p>
          <div className="columns">
            <Field
              label="Topic filter"
              className="mono"
              placeholder="home/#"
              problem={problem}
              value={trace.filter}
              onChange={(event) => edit({ filter: event.target.value })}
            />
            <Field
              label="Client id"
              className="mono"
              value={trace.client}
              onChange={(event) => edit({ client: event.target.value })}
            />
          </div>
          <SelectField
            label="For"
            value={String(trace.seconds)}
            options={lengths}
            onChange={(seconds) => edit({ seconds: Number(seconds) })}
          />
          <Switch
            label="Keep payloads in the nodes' history"
            checked={trace.payloads}
            onChange={(payloads) => edit({ payloads })}
          />
        </Confirm>
      )}
    </>
  );
}
