import { Check, Clock, Server, Smartphone, X } from "lucide-react";
import type { Hop, Path } from "../../api/types.gen";
import { count, duration, sentence } from "../../lib/format";
import { ClientLink, NodeLink } from "../../ui/links";
import { branchesOf, type Branch } from "./branches";

const endsShown = 30;

/** A message's way from left to right: publisher, node, link, node, subscriber. */
export function PathDiagram({ path }: { path: Path }) {
  const { origin, branches } = branchesOf(path.hops);
  return (
    <div className="path">
      <span className="path-stop">
        <Smartphone />
        {path.publisher ? <ClientLink id={path.publisher} /> : <span className="muted">Publisher</span>}
      </span>
      <span className="path-wire" />
      <NodeStop name={origin} />
      <ul className="path-fork">
        {branches.map((branch) => (
          <li key={branch.node}>
            {branch.node === origin ? (
              <span className="path-wire local">same node</span>
            ) : (
              <Crossing branch={branch} />
            )}
            <Ends branch={branch} />
          </li>
        ))}
      </ul>
    </div>
  );
}

const NodeStop = ({ name }: { name: string }) => (
  <span className="path-stop">
    <Server />
    <NodeLink name={name} />
  </span>
);

function Crossing({ branch: { node, forwarded, arrived, lost } }: { branch: Branch }) {
  const took = forwarded && arrived ? `link, ${duration(arrived.millis - forwarded.millis)}` : "link";
  return (
    <>
      <span className="path-wire" data-lost={lost !== undefined}>
        {lost ? "dropped" : took}
      </span>
      <NodeStop name={node} />
    </>
  );
}

function Ends({ branch: { ends, lost, forwarded, arrived } }: { branch: Branch }) {
  if (ends.length === 0) {
    const text = forwarded && !arrived ? "No arrival is recorded" : "No delivery is recorded";
    return (
      <small className={`path-none ${lost ? "bad" : "muted"}`}>
        {lost ? sentence(lost.reason ?? "dropped") : text}
      </small>
    );
  }
  // Drops come first, so that they are never among those left out.
  const sorted = ends.toSorted((a, b) => Number(b.kind === "dropped") - Number(a.kind === "dropped"));
  return (
    <ul className="path-fork">
      {sorted.slice(0, endsShown).map((hop, i) => (
        <End key={i} hop={hop} />
      ))}
      {ends.length > endsShown && <li className="muted">and {count(ends.length - endsShown)} more</li>}
    </ul>
  );
}

function End({ hop: { kind, client, reason, millis } }: { hop: Hop }) {
  const [Icon, tone] =
    kind === "dropped" ? [X, "bad"] : kind === "queued" ? [Clock, "warn"] : [Check, "good"];
  return (
    <li>
      <span className="path-stop">
        <Icon className={tone} />
        {client ? <ClientLink id={client} /> : "Every subscriber"}
      </span>
      <small className={`path-none ${kind === "delivered" ? "muted" : tone}`}>
        {kind === "delivered"
          ? duration(millis)
          : [kind, reason?.replaceAll("-", " ")].filter(Boolean).join(": ")}
      </small>
    </li>
  );
}
