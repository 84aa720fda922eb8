import { useState } from "react";
import { useFrame } from "../../api/queries";
import { useActions } from "../../api/source";
import type { Corrections, Import, ImportedNode } from "../../api/types.gen";
import { count, plural } from "../../lib/format";
import { useAction } from "../../ui/actions";
import { Button, choices, Form, Select } from "../../ui/controls";
import { Badge, Body, Page, Panel, Section } from "../../ui/layout";
import { Link } from "../../ui/links";
import { Failure, Loaded } from "../../ui/states";
import { Table } from "../../ui/Table";

/** How a replay's files were read, and the means to correct what was worked out. */
export function LogsView() {
  const query = useFrame("import", {}, { timeless: true });
  return (
    <Page title="Log files">
      <Panel label="Files" heading>
        <Loaded query={query}>{(report) => <Files report={report} />}</Loaded>
      </Panel>
      <Panel label="Names and clocks" heading>
        <Loaded query={query}>
          {({ nodes }) => <CorrectionForm key={JSON.stringify(nodes)} nodes={nodes} />}
        </Loaded>
      </Panel>
    </Page>
  );
}

function Files({ report: { files, unparsed, notes } }: { report: Import }) {
  const rows = files.map((file) => [
    <code>{file.name}</code>,
    file.format,
    count(file.lines),
    count(file.unparsed),
  ]);
  return (
    <Body>
      <Table
        label="Files"
        head={["File", "Format", "Lines", "Not understood"]}
        numeric={["Lines", "Not understood"]}
        rows={rows}
      />
      {unparsed > 0 ? (
        <p className="callout" data-tone="warn">
          Not understood: {plural(unparsed, "line")}.{" "}
          <Link to="events" params={{ kind: "unparsed", at: "" }}>
            Show them
          </Link>
        </p>
      ) : (
        <p className="callout" data-tone="good">
          Every line was understood.
        </p>
      )}
      {notes.length > 0 && (
        <Section title="What these files cannot show">
          <ul className="stack tight">
            {notes.map((note) => (
              <li key={note}>{note}</li>
            ))}
          </ul>
        </Section>
      )}
    </Body>
  );
}

function CorrectionForm({ nodes }: { nodes: ImportedNode[] }) {
  const known = nodes.flatMap(({ name, aliases }) =>
    [name, ...aliases].map((alias) => [alias, name] as const),
  );
  const [names, setNames] = useState(() => new Map(known));
  const [offsets, setOffsets] = useState(() => new Map<string, string>());
  const correct = useAction(useActions().correct, { inline: true });
  const edited = offsets.size > 0 || known.some(([alias, name]) => names.get(alias) !== name);

  // Offsets that the operator has not set are left out, so that they are estimated again.
  const corrections = (): Corrections => ({
    names: Object.fromEntries(names),
    offsetMillis: Object.fromEntries(
      nodes
        .filter(({ name, corrected }) => corrected || offsets.has(name))
        .map(({ name, offsetMillis }) => [name, Number(offsets.get(name) ?? offsetMillis)]),
    ),
  });

  const nameRows = known.map(([alias]) => [
    <code>{alias}</code>,
    <Select
      label={`Node that ${alias} stands for`}
      value={names.get(alias) ?? alias}
      options={[
        [alias, "a node of its own"],
        ...choices(nodes.map(({ name }) => name).filter((name) => name !== alias)),
      ]}
      onChange={(node) => setNames(new Map(names).set(alias, node))}
    />,
  ]);
  const clockRows = nodes.map(({ name, offsetMillis, corrected }) => [
    name,
    <Badge tone={corrected ? "accent" : "neutral"}>{corrected ? "set by you" : "estimated"}</Badge>,
    <input
      type="number"
      step="any"
      required
      aria-label={`Offset of ${name} in milliseconds`}
      value={offsets.get(name) ?? offsetMillis}
      onChange={(event) => setOffsets(new Map(offsets).set(name, event.target.value))}
    />,
  ]);
  return (
    <Body>
      <Form onSubmit={() => correct.mutate(corrections())}>
        <Section title="Clocks">
          <p className="muted">
            Each offset is added to its node's times, so that no message arrives before it was sent.
          </p>
          <Table
            label="Clocks"
            head={["Node", "Source", "Offset in ms"]}
            numeric={["Offset in ms"]}
            rows={clockRows}
          />
        </Section>
        <Section title="Names">
          <p className="muted">One machine may go by several names in the logs.</p>
          <Table
            label="Names"
            head={["Name in the logs", "Stands for"]}
            numeric={["Stands for"]}
            rows={nameRows}
          />
        </Section>
        <Failure error={correct.error} />
        <div className="row end">
          <Button onClick={() => correct.mutate({ names: {}, offsetMillis: {} })}>Estimate all again</Button>
          <Button type="submit" look="primary" disabled={!edited} busy={correct.isPending}>
            Apply corrections
          </Button>
        </div>
      </Form>
    </Body>
  );
}
