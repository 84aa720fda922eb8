import "./map.css";
import { Scissors, TriangleAlert, X } from "lucide-react";
import { useMemo, useState } from "react";
import { useConnection } from "../../api/source";
import type { Link, Map as ClusterMap } from "../../api/types.gen";
import { rate } from "../../lib/format";
import { useSize } from "../../lib/hooks";
import { useStore } from "../../lib/store";
import { reducedMotion } from "../../lib/theme";
import { FlowDots } from "./FlowDots";
import { laneWidth, layOut, length, zoomFor, type Lane } from "./layout";
import { findLink, isGone, laneState, type LaneState } from "./looks";
import { NodeCard } from "./NodeCard";

/** A node, or with a peer the link between the two. */
export interface Selection {
  node?: string;
  peer?: string;
}

interface Props {
  map: ClusterMap;
  selection?: Selection;
  onSelect: (selection: Selection) => void;
}

interface Drawn {
  key: string;
  lane: Lane;
  link: Link;
  state: LaneState;
  width: number;
  /** It belongs to what is selected or pointed at. */
  focused: boolean;
}

function concerns({ node, peer }: Selection, { from, to }: Lane): boolean {
  const ends: (string | undefined)[] = [from, to];
  return ends.includes(node) && (!peer || ends.includes(peer));
}

/** The picture of the cluster: lanes in SVG, moving dots on a canvas, and buttons for nodes and rates on top. */
export function Diagram({ map, selection = {}, onSelect }: Props) {
  const [measure, room] = useSize();
  const zoom = zoomFor(map.nodes.length, room);
  const size = useMemo(
    () => ({ ...room, width: room.width / zoom, height: room.height / zoom }),
    [room, zoom],
  );
  const [pointed, setPointed] = useState<Selection>();
  const { reachable } = useConnection();
  const still = useStore(reducedMotion) || !reachable;
  const names = map.nodes.map(({ name }) => name).join("\n");
  const { cards, lanes, density } = useMemo(() => layOut(names.split("\n"), size), [names, size]);

  const focus = pointed ?? selection;
  const drawn = lanes.flatMap((lane): Drawn[] => {
    const link = findLink(map, lane.from, lane.to);
    if (!link) return [];
    const state = laneState(link, map);
    const width = laneWidth(state === "flowing" ? link.rate : 0, density) * size.rem;
    return [{ key: `${lane.from}\n${lane.to}`, lane, link, state, width, focused: concerns(focus, lane) }];
  });
  // In a large mesh, what is pointed at stands out and the rest steps back.
  const busy = lanes.length > 20;
  const narrowed = busy && Boolean(focus.node);
  const inFront = drawn.filter(({ focused }) => focused || !narrowed);
  // There, idle links need no words, nor do those of a node whose card says that it is gone.
  const gone = new Set(map.nodes.filter(isGone).map(({ name }) => name));
  const telling = ({ lane, state }: Drawn) => state !== "idle" && !gone.has(lane.from) && !gone.has(lane.to);
  const labelled = inFront.filter((one) =>
    one.lane.crowded ? one.focused && Boolean(focus.peer) : !busy || one.focused || telling(one),
  );
  const streams = inFront
    .filter(({ state }) => state === "flowing")
    .map(({ lane, link, width }) => ({ lane, rate: link.rate, width }));

  const handlers = (target: Selection) => ({
    onClick: () => onSelect(target),
    onPointerEnter: () => setPointed(target),
    onPointerLeave: () => setPointed(undefined),
  });
  return (
    <div ref={measure} className="diagram" data-density={density} data-busy={busy} data-narrowed={narrowed}>
      {size.width > 0 && (
        <div
          className="diagram-sheet"
          style={{ width: size.width, height: size.height, transform: `scale(${zoom})` }}
        >
          <svg aria-hidden onClick={(event) => event.target === event.currentTarget && onSelect({})}>
            {drawn.map(({ key, lane, state, width, focused }) => (
              <g
                key={key}
                className="lane"
                data-state={state}
                data-focused={focused}
                data-chosen={focused && Boolean(focus.peer)}
                {...handlers({ node: lane.from, peer: lane.to })}
              >
                <LaneShape lane={lane} width={width} rem={size.rem} />
              </g>
            ))}
          </svg>
          {!still && streams.length > 0 && <FlowDots streams={streams} size={size} zoom={zoom} />}
          {cards.map((card, index) => {
            const node = map.nodes.find(({ name }) => name === card.name);
            const pressed = selection.node === card.name && !selection.peer;
            return (
              node && (
                <NodeCard
                  key={card.name}
                  node={node}
                  index={index}
                  box={card}
                  density={density}
                  aria-pressed={pressed}
                  {...handlers({ node: card.name })}
                />
              )
            );
          })}
          {labelled.map(({ key, lane, link, state }) => (
            <button
              key={key}
              type="button"
              className="lane-label"
              data-state={state}
              style={{ left: lane.label.x, top: lane.label.y }}
              aria-label={`${lane.from} to ${lane.to}: ${laneText(link, state)}`}
              onClick={() => onSelect({ node: lane.from, peer: lane.to })}
            >
              {state === "cut" && <Scissors />}
              {state === "down" && <X />}
              {state === "suspect" && <TriangleAlert />}
              {laneText(link, state)}
            </button>
          ))}
        </div>
      )}
    </div>
  );
}

function laneText(link: Link, state: LaneState): string {
  return state === "flowing" ? rate(link.rate) : state;
}

/** Drawn along the x axis, then turned into place. */
function LaneShape({ lane: { start, end }, width, rem }: { lane: Lane; width: number; rem: number }) {
  const reach = length(start, end);
  const angle = (Math.atan2(end.y - start.y, end.x - start.x) * 180) / Math.PI;
  const wing = width / 2 + 0.18 * rem;
  const neck = reach - 2 * wing;
  return (
    <g transform={`translate(${start.x} ${start.y}) rotate(${angle})`}>
      <line className="lane-halo" x2={reach} />
      <line className="lane-line" x2={neck} strokeWidth={width} />
      <path d={`M${reach} 0L${neck} ${wing}V${-wing}z`} />
    </g>
  );
}

const legend: [LaneState, string][] = [
  ["flowing", "Messages a second"],
  ["idle", "Idle"],
  ["stale", "Stale"],
  ["connecting", "Connecting or suspect"],
  ["down", "Down or cut"],
];

export function Legend() {
  return (
    <ul className="panel-foot legend" aria-label="Legend">
      {legend.map(([state, words]) => (
        <li key={state}>
          <svg className="lane" data-state={state} aria-hidden>
            <line
              className="lane-line"
              x2="100%"
              y1="50%"
              y2="50%"
              strokeWidth={state === "flowing" ? 3 : 1.5}
            />
            {state === "flowing" && <circle cx="50%" cy="50%" r="3" />}
          </svg>
          {words}
        </li>
      ))}
    </ul>
  );
}
