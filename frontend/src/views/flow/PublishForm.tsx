import { Send } from "lucide-react";
import { useState } from "react";
import { useNodeNames } from "../../api/queries";
import { useActions } from "../../api/source";
import type { Publish } from "../../api/types.gen";
import { topicProblem } from "../../lib/filter";
import { AdminButton, LockNote, useAction } from "../../ui/actions";
import { choices, Field, Form, Segmented, SelectField, Switch } from "../../ui/controls";
import { Body, Panel } from "../../ui/layout";
import { Failure } from "../../ui/states";

const levels = [0, 1, 2].map((qos) => [qos, String(qos)] as const);

export function PublishForm() {
  const [message, setMessage] = useState<Publish>({ topic: "", payload: "", qos: 0, retain: false });
  const edit = (change: Partial<Publish>) => setMessage({ ...message, ...change });
  const publish = useAction(useActions().publish, { inline: true, done: `Published to ${message.topic}.` });
  const nodes = useNodeNames();
  const problem = topicProblem(message.topic);
  const payload = (id: string) => (
    <textarea
      id={id}
      className="mono"
      rows={6}
      spellCheck={false}
      value={message.payload}
      onChange={(event) => edit({ payload: event.target.value })}
    />
  );
  return (
    <Panel label="Publish a message" heading className="sidecar">
      <Body>
        <Form onSubmit={() => publish.mutate(message)}>
          <Field
            label="Topic"
            className="mono"
            required
            placeholder="home/kitchen/temp"
            problem={problem}
            value={message.topic}
            onChange={(event) => edit({ topic: event.target.value })}
          />
          <Field
            label="Payload"
            control={payload}
            help={
              message.retain && !message.payload
                ? "An empty retained payload deletes the topic's value."
                : undefined
            }
          />
          <div className="columns">
            <Field
              label="QoS"
              control={() => (
                <Segmented
                  label="QoS"
                  value={message.qos}
                  options={levels}
                  onChange={(qos) => edit({ qos })}
                />
              )}
            />
            <SelectField
              label="Through"
              value={message.node ?? ""}
              options={[["", "Any node"], ...choices(nodes)]}
              onChange={(node) => edit({ node })}
            />
          </div>
          <Switch label="Retain" checked={message.retain} onChange={(retain) => edit({ retain })} />
          <Failure error={publish.error} />
          <AdminButton
            type="submit"
            look="primary"
            icon={Send}
            busy={publish.isPending}
            disabled={problem !== undefined}
          >
            Publish
          </AdminButton>
          <LockNote />
        </Form>
      </Body>
    </Panel>
  );
}
