import {
  ArrowLeftRight,
  FileText,
  Gauge,
  GitCompareArrows,
  HeartPulse,
  ListTree,
  MessageCircleQuestion,
  Network,
  Route,
  ScrollText,
  Smartphone,
  type LucideIcon,
} from "lucide-react";
import type { ComponentType } from "react";
import type { SourceKind } from "../api/types.gen";
import { ClientsView } from "../views/clients/ClientsView";
import { CompareView } from "../views/compare/CompareView";
import { EventsView } from "../views/events/EventsView";
import { ExplainView } from "../views/explain/ExplainView";
import { FlowView } from "../views/flow/FlowView";
import { HealthView } from "../views/health/HealthView";
import { LoadTestView } from "../views/loadtest/LoadTestView";
import { LogsView } from "../views/logs/LogsView";
import { MapView } from "../views/map/MapView";
import { SequenceView } from "../views/sequence/SequenceView";
import { TopicsView } from "../views/topics/TopicsView";

export interface View {
  /** Its name in the URL. */
  id: string;
  title: string;
  group: string;
  icon: LucideIcon;
  shortcut: string;
  component: ComponentType;
}

const shared: View[] = [
  { id: "map", title: "Map", group: "Cluster", icon: Network, shortcut: "1", component: MapView },
  { id: "topics", title: "Topics", group: "Cluster", icon: ListTree, shortcut: "2", component: TopicsView },
  {
    id: "clients",
    title: "Clients",
    group: "Cluster",
    icon: Smartphone,
    shortcut: "3",
    component: ClientsView,
  },
  { id: "flow", title: "Flow", group: "Cluster", icon: Route, shortcut: "4", component: FlowView },
  {
    id: "explain",
    title: "Explain",
    group: "Diagnose",
    icon: MessageCircleQuestion,
    shortcut: "5",
    component: ExplainView,
  },
  {
    id: "events",
    title: "Events",
    group: "Diagnose",
    icon: ScrollText,
    shortcut: "6",
    component: EventsView,
  },
  {
    id: "health",
    title: "Health",
    group: "Diagnose",
    icon: HeartPulse,
    shortcut: "7",
    component: HealthView,
  },
  {
    id: "sequence",
    title: "Sequence",
    group: "Diagnose",
    icon: ArrowLeftRight,
    shortcut: "8",
    component: SequenceView,
  },
  {
    id: "compare",
    title: "Compare",
    group: "Diagnose",
    icon: GitCompareArrows,
    shortcut: "9",
    component: CompareView,
  },
];

const loadTest: View = {
  id: "loadtest",
  title: "Load test",
  group: "Tools",
  icon: Gauge,
  shortcut: "0",
  component: LoadTestView,
};
const logs: View = {
  id: "logs",
  title: "Log files",
  group: "Replay",
  icon: FileText,
  shortcut: "0",
  component: LogsView,
};

export const viewsOf = (kind: SourceKind): View[] => [...shared, kind === "replay" ? logs : loadTest];
