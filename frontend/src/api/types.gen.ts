// Code generated from internal/console/view by `make types`. DO NOT EDIT.

/**
 * Map is the nodes and the links between them.
 *
 *     GET SRC/map?filter=    a topic filter narrows the rates to matching topics
 */
export interface Map extends Frame {
  /** Nodes are sorted by name, node2 before node10. */
  nodes: Node[];
  /** Links has one entry for each direction. */
  links: Link[];
  totals: Load;
}

/** NodeState is a node's condition. */
export type NodeState = "starting" | "up" | "draining" | "stopped" | "down" | "unknown";

/** Node is one node on the map. */
export interface Node extends Load {
  name: string;
  state: NodeState;
  since?: string;
  /** Detail says in a sentence what is wrong, if anything is. */
  detail?: string;
  /** Stale is true when the console gets no events from the node, so its numbers are old. */
  stale: boolean;
  mqtt?: string;
  http?: string;
  /** Running is set for a local cluster's nodes: whether the process exists. */
  running?: boolean;
  /** Findings counts the open findings that name this node. */
  findings: number;
}

/** Load is how busy a node is, or all nodes together. */
export interface Load {
  clients: number;
  sessions: number;
  filters: number;
  inRate: number;
  outRate: number;
  dropRate: number;
  queued: number;
  memoryBytes: number;
}

/** LinkState is a link's condition. */
export type LinkState = "up" | "connecting" | "suspect" | "down";

/**
 * Link is one direction of a link, as From sees it. Its handshake history is
 * SRC/events?node=FROM&peer=TO&tag=HANDSHAKE.
 */
export interface Link {
  from: string;
  to: string;
  state: LinkState;
  since?: string;
  reason?: string;
  /** Cut is true while the operator holds the link cut. */
  cut: boolean;
  rate: number;
  roundTripMillis?: number;
  backlog: number;
  nextRetry?: string;
}

/**
 * Charts is the load over the time that ends at the moment.
 *
 *     GET SRC/charts?seconds=300
 */
export interface Charts extends Frame {
  /** Times are Unix seconds. Every series has one value for each. */
  times: number[];
  charts: Chart[];
}

/** Unit is what a chart's values measure. */
export type Unit = "rate" | "count" | "bytes" | "millis";

/** Chart is one plot. The cluster's have the ids in, out, drops, clients, queued and memory, and one series for each node. */
export interface Chart {
  id: string;
  title: string;
  unit: Unit;
  series: Series[];
}

/** Series is one line of a chart. A null is a gap. */
export interface Series {
  name: string;
  values: (number | null)[];
}

/**
 * Topics is the table of filters by node, sorted by filter.
 *
 *     GET SRC/topics?q=&prefix=    q searches; prefix is the Path of a tree level
 */
export interface Topics extends Frame, Page {
  nodes: string[];
  rows: TopicRow[];
}

/** TopicRow is one filter. */
export interface TopicRow {
  filter: string;
  /** Refcounts has one number for each of Topics.Nodes. */
  refcounts: number[];
  total: number;
  /** Rate is that of matching messages. It is missing when it is not known. */
  rate?: number;
}

/**
 * Tree is one level of the filter tree.
 *
 *     GET SRC/tree?q=&prefix=    no prefix: the top level
 */
export interface Tree extends Frame, Page {
  rows: Branch[];
}

/** Branch is one entry of a tree level. */
export interface Branch {
  name: string;
  /** Filter is the filter that ends here. It is held if Refcount is above 0. */
  filter: string;
  refcount: number;
  /** Path is the prefix that opens this branch: Filter and a slash. */
  path: string;
  /** Below counts the filters under Path. */
  below: number;
}

/**
 * Topic is the detail of one filter. The page is of Holders.
 *
 *     GET SRC/topic?filter=
 */
export interface Topic extends Frame, Page {
  filter: string;
  rate?: number;
  routes: Route[];
  holders: Holder[];
}

/** Route is one node's count for a filter, and which peers know of it. */
export interface Route {
  node: string;
  refcount: number;
  knownBy: string[];
  unknownTo: string[];
}

/** Holder is a session behind a refcount. */
export interface Holder {
  client: string;
  node: string;
  qos: number;
  online: boolean;
}

/**
 * Retained lists retained messages, as they are now: history does not keep them.
 * It is also the preview of a delete.
 *
 *     GET    SRC/retained?filter=&limit=    the filter is # unless given
 *     DELETE SRC/retained?filter=           answers with an Outcome
 */
export interface Retained extends Frame {
  total: number;
  rows: RetainedMessage[];
}

/** RetainedMessage is the value kept for a topic. */
export interface RetainedMessage {
  topic: string;
  qos: number;
  payload: Payload;
}

/** Payload is the start of a message's body, in each form that suits it. */
export interface Payload {
  size: number;
  truncated: boolean;
  /** Text is set when the bytes are UTF-8, and JSON, indented, when they are JSON. */
  text?: string;
  json?: string;
  /** Hex is a dump with offsets, sixteen bytes a line. */
  hex: string;
}

/**
 * Clients is the sessions of the cluster, sorted by id.
 *
 *     GET SRC/clients?q=&node=&state=online|offline
 */
export interface Clients extends Frame, Page {
  rows: ClientRow[];
}

/** ClientRow is one session. */
export interface ClientRow {
  id: string;
  node: string;
  standby?: string;
  online: boolean;
  since?: string;
  user?: string;
  address?: string;
  protocol?: string;
  persistent: boolean;
  filters: number;
  dropped: number;
  /** Demo marks a client of the demo. */
  demo: boolean;
}

/**
 * Client is the detail of one client. Its history is SRC/events?client=ID.
 *
 *     GET  SRC/client?id=
 *     POST SRC/client/disconnect?id=
 *     POST SRC/client/end-session?id=
 */
export interface Client extends Frame {
  /** Session is missing when the client has none at this moment. */
  session?: ClientRow;
  subscriptions: Subscription[];
  /** Queue is known only live. */
  queue?: Queue;
  drops: Count[];
  willTopic?: string;
}

/** Subscription is a filter that a session holds. */
export interface Subscription {
  filter: string;
  qos: number;
}

/** Queue is what waits for a client. */
export interface Queue {
  messages: number;
  bytes: number;
  inFlight: number;
}

/**
 * Publish sends a message into the cluster.
 *
 *     POST SRC/publish
 */
export interface Publish {
  topic: string;
  payload: string;
  qos: number;
  retain: boolean;
  /** Node is where it enters. Empty means any. */
  node?: string;
}

/**
 * Watched is the next messages that match a filter: at most five frames a
 * second, of at most twenty messages. The first frame says that the watch has begun.
 *
 *     WebSocket SRC/watch?filter=
 */
export interface Watched {
  messages: Message[];
  /** Skipped counts the messages left out since the watch began. */
  skipped: number;
  /** Problem says why the watch has ended or is incomplete. */
  problem?: string;
}

/** Message is one watched message. */
export interface Message {
  time: string;
  node: string;
  client?: string;
  topic: string;
  qos: number;
  retain: boolean;
  payload: Payload;
}

/**
 * StartTrace has every node record each hop of the messages of a filter or a client.
 *
 *     POST   SRC/trace
 *     DELETE SRC/trace
 */
export interface StartTrace {
  filter?: string;
  client?: string;
  seconds: number;
  payloads: boolean;
}

/** Trace is a trace that is running. */
export interface Trace {
  filter?: string;
  client?: string;
  until: string;
}

/**
 * Paths is the ways of the latest recorded messages before the moment, newest first.
 *
 *     GET SRC/paths?filter=&client=&limit=
 */
export interface Paths extends Frame {
  trace?: Trace;
  rows: Path[];
}

/** Path is where one message went. */
export interface Path {
  id: string;
  time: string;
  topic: string;
  qos: number;
  publisher?: string;
  payload?: Payload;
  delivered: number;
  dropped: number;
  hops: Hop[];
}

/** HopKind is what happened to a message on a node. */
export type HopKind = "published" | "forwarded" | "arrived" | "queued" | "delivered" | "dropped";

/** Hop is one step of a path. */
export interface Hop {
  kind: HopKind;
  node: string;
  peer?: string;
  client?: string;
  reason?: string;
  /** Millis is the time since the path's first hop. */
  millis: number;
}

/**
 * Explanation says who would receive a message, and why or why not.
 *
 *     GET SRC/explain?topic=&client=&from=    client and from, the node of the publisher, may be left out
 */
export interface Explanation extends Frame {
  /** Summary is the answer in one sentence, and Detail what else there is to say. */
  summary: string;
  detail?: string;
  verdicts: Verdict[];
}

/** Fate is what would become of a message for one client. */
export type Fate = "delivered" | "shared" | "queued" | "link-down" | "queue-full" | "denied" | "no-match";

/** Verdict is the answer for one client. */
export interface Verdict {
  client: string;
  node?: string;
  filter?: string;
  fate: Fate;
  text: string;
}

/**
 * Events is the events of all nodes up to the moment, newest first.
 *
 *     GET SRC/events?node=&peer=&tag=&kind=&client=&q=&limit=&before=    brief=1 leaves out the events of single messages
 *     GET SRC/events/export?format=csv|jsonl&from=&to=    a download, oldest first, with the same filters
 *     GET SRC/bundle?from=&to=&payloads=1                 a download that `midge replay` opens
 *
 * Counts of traffic and snapshots are left out unless kind names them.
 */
export interface Events extends Frame {
  rows: Event[];
  /** Older is the value of before that continues the list. It is missing at the start of history. */
  older?: string;
}

/** Event is one line of the log. Time is unique within a source, and is the moment just after the event. */
export interface Event {
  time: string;
  node: string;
  tag: string;
  kind: string;
  text: string;
  peer?: string;
  client?: string;
  filter?: string;
  /** Trouble marks a failure, a refusal or a loss. */
  trouble: boolean;
}

/**
 * Health is the findings up to the moment: open ones first, then the newest.
 *
 *     GET SRC/health
 */
export interface Health extends Frame {
  findings: Finding[];
}

/** Severity is how much a finding matters. */
export type Severity = "warning" | "critical";

/** Finding is one thing that is or was wrong. */
export interface Finding {
  id: string;
  kind: string;
  severity: Severity;
  title: string;
  text: string;
  /** Time is the moment of the event that raised it. */
  time: string;
  /** Ended is missing while the finding is open. */
  ended?: string;
  evidence: Evidence;
}

/** Evidence is the filters of SRC/events that show what a finding rests on. */
export interface Evidence {
  node?: string;
  peer?: string;
  client?: string;
  tag?: string;
  kind?: string;
  q?: string;
}

/**
 * Timeline is the density of events, with the findings as marks.
 *
 *     GET SRC/timeline?from=&to=&buckets=200    all of history unless bounded
 */
export interface Timeline {
  from: string;
  to: string;
  density: number[];
  marks: Finding[];
}

/**
 * Step is the moment next to another. At is missing when there is none.
 *
 *     GET SRC/step?at=&by=event|finding&back=1
 */
export interface Step {
  at?: string;
  text?: string;
}

/**
 * Comparison is what differs between two moments.
 *
 *     GET SRC/compare?from=&at=
 */
export interface Comparison extends Frame, Page {
  from: string;
  /** Summary counts the changes by area. */
  summary: Count[];
  changes: Change[];
}

/** Area is the part of the state that changed. */
export type Area = "node" | "link" | "topic" | "client";

/** Change is one difference. An empty Before or After means that the thing did not exist. */
export interface Change {
  area: Area;
  subject: string;
  node?: string;
  before: string;
  after: string;
}

/**
 * Sequence is a sequence diagram of the latest steps up to the moment, oldest first.
 *
 *     GET SRC/sequence?client=  or  ?topic=  or  ?node=&peer= (a handshake); &limit=
 */
export interface Sequence extends Frame {
  lanes: Lane[];
  arrows: Arrow[];
}

/** Lane is a node or a client in a sequence diagram. */
export interface Lane {
  name: string;
  client: boolean;
}

/** Arrow is one step. From and To index the lanes; when they are equal it is a note on that lane. */
export interface Arrow {
  time: string;
  from: number;
  to: number;
  label: string;
  text: string;
  trouble: boolean;
}

/**
 * LoadTests is what can be run, and the runs so far, newest first.
 *
 *     GET /api/loadtests
 */
export interface LoadTests {
  scenarios: Scenario[];
  runs: Run[];
}

/** Scenario is a named load test. */
export interface Scenario {
  name: string;
  description: string;
  settings: Setting[];
}

/** Setting is one field of a scenario's form. Name is the flag of `midge loadtest`. */
export interface Setting {
  name: string;
  label: string;
  help?: string;
  default: string;
  /** Secret asks for a password field. Its value is not kept. */
  secret: boolean;
}

/**
 * StartRun starts a load test and answers with the Run. One runs at a time.
 *
 *     POST SRC/loadtests
 */
export interface StartRun {
  scenario: string;
  settings: Record<string, string>;
  /**
   * Confirmed must be true for an attached cluster. Otherwise the answer is
   * 428, with the question to put to the operator as its message.
   */
  confirmed: boolean;
}

/** RunState is how far a run is. */
export type RunState = "running" | "finished" | "stopped" | "failed";

/** Run is one load test. */
export interface Run {
  id: string;
  source: string;
  cluster: string;
  scenario: string;
  state: RunState;
  started: string;
  ended?: string;
  /** Status says what the run is doing, or how it ended. */
  status: string;
  /** Figures are the latest values, or the results. */
  figures: Figure[];
}

/** Figure is a value ready to be shown. */
export interface Figure {
  label: string;
  value: string;
}

/**
 * RunDetail is a run with its charts. Fetch it every second while it runs.
 *
 *     GET    /api/loadtests/{run}
 *     POST   /api/loadtests/{run}/stop
 *     DELETE /api/loadtests/{run}
 *     GET    /api/loadtests/{run}/files/{name}    a download
 */
export interface RunDetail extends Run {
  /** Command repeats the run in a terminal. */
  command: string;
  times: number[];
  charts: Chart[];
  /** Notes are breaches, added nodes and warnings, in order. */
  notes: string[];
  files: string[];
}

/**
 * Console is what the start page and the cluster switcher show.
 *
 *     GET /api/console
 */
export interface Console {
  version: string;
  /**
   * Desktop is true when the console runs with a window, so that the
   * /api/desktop routes work. The window's URL also has &desktop=1.
   */
  desktop: boolean;
  sources: Source[];
  /** Open is the source that the command line asked for. Without one, show the start page. */
  open?: string;
  /** OpenAt is the moment to open it at. */
  openAt?: string;
}

/** SourceKind says where a source's events come from. */
export type SourceKind = "local" | "attached" | "replay";

/** SourceStatus is the state of the console's connection to a source. */
export type SourceStatus = "connecting" | "live" | "partial" | "disconnected" | "importing" | "ready" | "failed";

/**
 * Source is a cluster or a set of logs.
 *
 *     GET    SRC
 *     DELETE SRC    stop a local cluster, forget an attached one, close a replay
 */
export interface Source {
  id: string;
  kind: SourceKind;
  name: string;
  status: SourceStatus;
  /** Detail explains a status other than live or ready. */
  detail?: string;
  /** Admin is false for a viewer's token and for a replay: actions are refused. */
  admin: boolean;
  /** Demo is true while the demo's clients run. Label the traffic as such. */
  demo: boolean;
  addresses: string[];
  /** First and Last bound the history. They are missing while it is empty. */
  first?: string;
  last?: string;
  events: number;
  progress?: Progress;
}

/** Progress is how far an import has come. Total is 0 when it is not known. */
export interface Progress {
  step: string;
  done: number;
  total: number;
}

/**
 * Pulse tells the page that live views have changed, so that it fetches those
 * it shows. One comes at once, then between one and four a second.
 *
 *     WebSocket SRC/pulse
 */
export interface Pulse {
  now: string;
  source: Source;
  /** Revision grows with every event. */
  revision: number;
  /** Findings counts the health findings that are still open. */
  findings: number;
}

/**
 * StartLocal starts the local cluster, whose id is "local", and answers with its Source.
 *
 *     POST /api/local
 */
export interface StartLocal {
  nodes: number;
  demo: boolean;
}

/**
 * Switch turns something on or off.
 *
 *     PUT SRC/demo                   the demo's clients (local cluster only)
 *     PUT SRC/links/{from}/{to}/cut  cut or heal a link, both ways (local cluster only)
 *
 * These local actions take no body:
 *
 *     POST SRC/nodes                 add a node; answers with an Outcome
 *     POST SRC/nodes/{node}/start, /stop, /kill
 */
export interface Switch {
  on: boolean;
}

/**
 * Attach connects to a running cluster, remembers it and answers with its Source.
 * Attaching again replaces the token.
 *
 *     POST /api/attach
 */
export interface Attach {
  /** Address is HOST[:PORT] of any node's HTTP routes, or several with commas. */
  address: string;
  /** Token may be empty: then the console tries the token or secret that it was started with. */
  token: string;
}

/**
 * Discovery lists the clusters on the LAN. It takes about two seconds.
 *
 *     GET /api/discover
 */
export interface Discovery {
  clusters: FoundCluster[];
  /** Problem says why multicast does not work here. */
  problem?: string;
}

/** FoundCluster is the nodes that advertise one cluster. */
export interface FoundCluster {
  name: string;
  nodes: FoundNode[];
  /** Address is what to send in Attach. */
  address: string;
}

/** FoundNode is one answer on the LAN. */
export interface FoundNode {
  name: string;
  mqtt: string;
  http: string;
}

/**
 * Import says how a replay's files were read.
 *
 *     POST /api/replays          multipart/form-data, any number of "file" parts; answers with a Source
 *                                whose status is importing: its pulses carry the progress
 *     POST /api/desktop/open     the same through the window's file dialog (?folder=1 for a data folder); 204 if cancelled
 *     GET  SRC/import
 */
export interface Import {
  files: ImportedFile[];
  nodes: ImportedNode[];
  /** Unparsed counts the lines that were not understood. They are events of kind "unparsed". */
  unparsed: number;
  /** Notes say what these logs cannot show. */
  notes: string[];
}

/** ImportedFile is one file of a replay. */
export interface ImportedFile {
  name: string;
  format: string;
  lines: number;
  unparsed: number;
}

/** ImportedNode is one machine as the import understood it. */
export interface ImportedNode {
  name: string;
  /** Aliases are the other names that were taken to be this node. */
  aliases: string[];
  /** OffsetMillis was added to the node's times. */
  offsetMillis: number;
  /** Corrected is true when the operator set the offset. */
  corrected: boolean;
}

/**
 * Corrections replace what an import worked out. The files are read again, and the answer is the Source.
 *
 *     PUT SRC/import
 */
export interface Corrections {
  /** Names maps a name in the logs to the node that it stands for. */
  names: Record<string, string>;
  /** OffsetMillis maps a node to what is added to its times. */
  offsetMillis: Record<string, number>;
}

/**
 * Save writes a download through the window's save dialog, since the window
 * cannot download. It answers with an Outcome, or 204 if cancelled.
 *
 *     POST /api/desktop/save
 */
export interface Save {
  /** Path is the download's route with its query, starting with /api/. */
  path: string;
  name: string;
}

/** Problem is the body of every failure. Message is a sentence for the operator. */
export interface Problem {
  message: string;
}

/** Frame says which moment an answer shows. */
export interface Frame {
  at: string;
  live: boolean;
  /**
   * Notes must be shown: they state sampling, truncation, nodes that did not
   * answer, and what the source cannot know.
   */
  notes: string[];
}

/** Page places the rows of an answer among all that match. */
export interface Page {
  total: number;
  offset: number;
}

/** Count is a number with a label, such as drops by reason. */
export interface Count {
  label: string;
  count: number;
}

/** Outcome says in a sentence what an action did. */
export interface Outcome {
  message: string;
}
