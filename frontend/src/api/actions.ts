/** Every request that changes something or saves a file. */
import type { Params } from "../lib/route";
import { download, get, request, sourcePath, upload, withQuery } from "./client";
import type * as api from "./types.gen";

type Done = api.Outcome | undefined;

export type NodeCommand = "start" | "stop" | "kill";

export const startLocal = (body: api.StartLocal) => request<api.Source>("POST", "/api/local", body);

export const attach = (body: api.Attach) => request<api.Source>("POST", "/api/attach", body);

export const uploadLogs = (files: File[], onProgress: (done: number, total: number) => void) =>
  upload<api.Source>("/api/replays", files, onProgress);

export const openWithDialog = (folder: boolean) =>
  request<api.Source | undefined>("POST", withQuery("/api/desktop/open", { folder: folder ? "1" : "" }));

export const runPath = (run: string, ...parts: string[]) =>
  `/api/loadtests/${[run, ...parts].map(encodeURIComponent).join("/")}`;

export const stopRun = (run: string) => request<Done>("POST", runPath(run, "stop"));
export const deleteRun = (run: string) => request<Done>("DELETE", runPath(run));
export const saveRunFile = (run: string, name: string) => download(runPath(run, "files", name), name);

/** The actions on one cluster or replay. */
export function actionsOn(source: string) {
  const path = (...parts: string[]) => sourcePath(source, ...parts);
  const turn = (route: string, on: boolean) => request<Done>("PUT", route, { on } satisfies api.Switch);
  return {
    close: () => request<Done>("DELETE", path()),
    setDemo: (on: boolean) => turn(path("demo"), on),
    setCut: (from: string, to: string, cut: boolean) => turn(path("links", from, to, "cut"), cut),
    addNode: () => request<Done>("POST", path("nodes")),
    command: (node: string, command: NodeCommand) => request<Done>("POST", path("nodes", node, command)),
    disconnect: (id: string) => request<Done>("POST", withQuery(path("client", "disconnect"), { id })),
    endSession: (id: string) => request<Done>("POST", withQuery(path("client", "end-session"), { id })),
    deleteRetained: (filter: string) => request<Done>("DELETE", withQuery(path("retained"), { filter })),
    publish: (body: api.Publish) => request<Done>("POST", path("publish"), body),
    startTrace: (body: api.StartTrace) => request<unknown>("POST", path("trace"), body),
    stopTrace: () => request<Done>("DELETE", path("trace")),
    startRun: (body: api.StartRun) => request<api.Run>("POST", path("loadtests"), body),
    correct: (body: api.Corrections) => request<api.Source>("PUT", path("import"), body),
    step: (params: Params) => get<api.Step>(withQuery(path("step"), params)),
    saveEvents: (params: Params, name: string) => download(withQuery(path("events", "export"), params), name),
    saveBundle: (params: Params, name: string) => download(withQuery(path("bundle"), params), name),
  };
}
