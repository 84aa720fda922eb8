import { Play } from "lucide-react";
import { useState } from "react";
import { hasStatus } from "../../api/client";
import { useActions, useSource } from "../../api/source";
import type { Scenario } from "../../api/types.gen";
import { navigate, replaceParams, useParam } from "../../lib/route";
import { AdminButton, LockNote, useAction } from "../../ui/actions";
import { Field, Form } from "../../ui/controls";
import { Confirm } from "../../ui/Dialog";
import { Body } from "../../ui/layout";
import { Failure } from "../../ui/states";

/** `busy` says that a run is under way. */
export function NewRun({ scenarios, busy }: { scenarios: Scenario[]; busy: boolean }) {
  const wanted = useParam("scenario");
  const scenario = scenarios.find(({ name }) => name === wanted) ?? scenarios[0];
  return (
    <div className="new-run">
      <div className="pick-list" role="group" aria-label="Scenarios">
        {scenarios.map(({ name, description }) => (
          <button
            key={name}
            type="button"
            aria-current={name === scenario?.name}
            onClick={() => replaceParams({ scenario: name })}
          >
            <strong>{name}</strong>
            <small className="muted">{description}</small>
          </button>
        ))}
      </div>
      {scenario && <Settings key={scenario.name} scenario={scenario} busy={busy} />}
    </div>
  );
}

const needsConfirmation = 428;

function Settings({ scenario, busy }: { scenario: Scenario; busy: boolean }) {
  const { name: cluster } = useSource();
  const { startRun } = useActions();
  const [settings, setSettings] = useState<Record<string, string>>({});
  const start = useAction(
    (confirmed: boolean) => startRun({ scenario: scenario.name, settings, confirmed }),
    {
      inline: true,
      then: ({ id }) => navigate("loadtest", { run: id }),
    },
  );
  const question = hasStatus(start.error, needsConfirmation) ? start.error?.message : undefined;
  return (
    <Body>
      <div>
        <h2>{scenario.name}</h2>
        <p className="muted">{scenario.description}</p>
      </div>
      <Form onSubmit={() => start.mutate(false)}>
        <div className="settings">
          {scenario.settings.map(({ name, label, help, secret, default: preset }) => (
            <Field
              key={name}
              label={label}
              help={help}
              type={secret ? "password" : "text"}
              value={settings[name] ?? preset}
              onChange={(event) => setSettings({ ...settings, [name]: event.target.value })}
            />
          ))}
        </div>
        <Failure error={question ? null : start.error} />
        <div className="row">
          <AdminButton type="submit" look="primary" icon={Play} busy={start.isPending} disabled={busy}>
            Run on {cluster}
          </AdminButton>
          {busy && <small className="muted">One run at a time: another is under way.</small>}
          <LockNote />
        </div>
      </Form>
      {question && (
        <Confirm
          title={`Put ${cluster} under load?`}
          verb="Run the load test"
          onConfirm={() => start.mutate(true)}
          onClose={start.reset}
        >
          <p>{question}</p>
        </Confirm>
      )}
    </Body>
  );
}
