/**
 * The URL holds what the page shows: #/view?cluster=…&at=…&filters. It lives in the fragment, so
 * one static page serves the browser and the desktop window alike.
 */
import { useSyncExternalStore } from "react";
import { createStore } from "./store";

export type Params = Record<string, string | undefined>;

interface Route {
  view: string;
  params: Params;
}

/** These say which cluster and moment is shown, and so outlive a change of view. */
const carried = ["cluster", "at"];

function parse(hash: string): Route {
  const [, view = "", query = ""] = /^#\/([^?]*)\??(.*)$/s.exec(hash) ?? [];
  return { view, params: Object.fromEntries(new URLSearchParams(query)) };
}

function format({ view, params }: Route): string {
  const query = new URLSearchParams();
  for (const [key, value] of Object.entries(params)) if (value) query.set(key, value);
  const text = query.toString().replaceAll("%3A", ":").replaceAll("%2F", "/");
  return `#/${view}${text && "?"}${text}`;
}

const route = createStore(parse(location.hash));
let pendingWrite: ReturnType<typeof setTimeout> | undefined;

function cancelWrite() {
  clearTimeout(pendingWrite);
  pendingWrite = undefined;
}

addEventListener("hashchange", () => {
  cancelWrite();
  route.set(parse(location.hash));
});

function writeAddress() {
  cancelWrite();
  history.replaceState(null, "", format(route.get()));
}

function routeTo(view: string, params: Params): Route {
  const kept = carried.map((key) => [key, route.get().params[key]] as const);
  return { view, params: { ...Object.fromEntries(kept), ...params } };
}

function push(next: Route) {
  if (pendingWrite) writeAddress();
  history.pushState(null, "", format(next));
  route.set(next);
}

/** The address of a view of the present cluster and moment. */
export const href = (view: string, params: Params = {}): string => format(routeTo(view, params));

export const navigate = (view: string, params: Params = {}): void => push(routeTo(view, params));

const withParams = (params: Params): Route => ({
  view: route.get().view,
  params: { ...route.get().params, ...params },
});

/** Changes parameters of the present view as a step that Back undoes. */
export const pushParams = (params: Params): void => push(withParams(params));

/** Changes parameters in place, for typing and scrubbing. WebKit refuses rapid history writes, so the address trails. */
export function replaceParams(params: Params): void {
  route.set(withParams(params));
  pendingWrite ??= setTimeout(writeAddress, 350);
}

export const useView = (): string => useSyncExternalStore(route.subscribe, () => route.get().view);

export const getParam = (key: string): string => route.get().params[key] ?? "";

/** One parameter of the URL; empty when absent. */
export const useParam = (key: string): string => useSyncExternalStore(route.subscribe, () => getParam(key));

/** Like `href`, and kept current while the cluster or the moment changes. */
export const useHref = (view: string, params?: Params): string =>
  useSyncExternalStore(route.subscribe, () => href(view, params));

export const onRouteChange = route.subscribe;

/** Completes the address without adding a step to the browser's history. */
export function redirect(view: string, params: Params): void {
  route.set({ ...withParams(params), view });
  writeAddress();
}
