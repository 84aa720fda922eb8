import { TriangleAlert } from "lucide-react";
import type { ComponentProps } from "react";
import type { Node } from "../../api/types.gen";
import { clock, compact, plural, rate } from "../../lib/format";
import { Swatch } from "../../ui/Chart";
import { Status } from "../../ui/layout";
import type { Box, Density } from "./layout";
import { isGone, nodeLook, useUnlessNarrowed } from "./looks";

interface Props extends ComponentProps<"button"> {
  node: Node;
  /** Picks the colour that the node has in charts. */
  index: number;
  box: Box;
  density: Density;
}

const clientWord = ({ clients }: Node) => (clients === 1 ? "client" : "clients");

export function NodeCard({ node, index, box, density, ...button }: Props) {
  const { tone, word } = nodeLook(node);
  const { x, y, width, height } = box;
  return (
    <button
      type="button"
      className="node"
      data-tone={tone}
      title={node.detail}
      style={{ left: x - width / 2, top: y - height / 2, width, height }}
      {...button}
    >
      <span className="node-head">
        <Swatch index={index} />
        <strong className="clip">{node.name}</strong>
        {node.findings > 0 && tone === "good" && <TriangleAlert className="warn" />}
        <Status tone={tone}>
          <span className={density === "full" ? undefined : "spoken"}>{word}</span>
        </Status>
      </span>
      {density === "full" && <Details node={node} />}
      {density === "compact" && (
        <small className="muted clip">
          {tone === "good" ? `${compact(node.clients)} ${clientWord(node)} · ${rate(node.inRate)}` : word}
        </small>
      )}
    </button>
  );
}

function Details({ node }: { node: Node }) {
  const known = useUnlessNarrowed();
  if (isGone(node) || node.state === "unknown") {
    return (
      <>
        <small className="muted">{node.since && `since ${clock(node.since)}`}</small>
        <span className="node-detail">{node.detail}</span>
      </>
    );
  }
  const figures = [
    [compact(node.clients), clientWord(node)],
    [compact(node.inRate), "in/s"],
    [known(compact(node.outRate)), "out/s"],
  ];
  return (
    <>
      {node.dropRate > 0 ? (
        <small className="bad clip">Dropping {rate(node.dropRate)}</small>
      ) : (
        <small className="muted clip">
          {[node.mqtt, plural(node.filters, "filter")].filter(Boolean).join(" · ")}
        </small>
      )}
      <span className="node-figures">
        {figures.map(([value, label]) => (
          <span key={label}>
            <b>{value}</b>
            <small className="muted">{label}</small>
          </span>
        ))}
      </span>
    </>
  );
}
