/** The panel beside the map: the whole cluster, one node, or one link. */
import type { Map as ClusterMap } from "../../api/types.gen";
import { Inspector } from "../../ui/layout";
import type { Selection } from "./Diagram";
import { LinkDetail } from "./LinkDetail";
import { nodeLook } from "./looks";
import { LookStatus } from "./MapTables";
import { NodeDetail } from "./NodeDetail";
import { Overview } from "./Overview";

interface Props {
  map: ClusterMap;
  selection: Selection;
  onSelect: (selection: Selection) => void;
}

export function MapInspector({ map, selection, onSelect }: Props) {
  const node = map.nodes.find(({ name }) => name === selection.node);
  const close = () => onSelect({});
  if (!node) return <Overview map={map} />;
  if (selection.peer) {
    return (
      <Inspector
        key={`${node.name} ${selection.peer}`}
        label="Link"
        heading={`${node.name} ⇄ ${selection.peer}`}
        onClose={close}
      >
        <LinkDetail map={map} from={node.name} to={selection.peer} />
      </Inspector>
    );
  }
  return (
    <Inspector
      key={node.name}
      label="Node"
      heading={node.name}
      tools={<LookStatus look={nodeLook(node)} />}
      onClose={close}
    >
      <NodeDetail map={map} node={node} />
    </Inspector>
  );
}
