/** Reading from the server: one hook for a view of the moment, and a few for what has no moment. */
import { keepPreviousData, useInfiniteQuery, useQuery, type UseQueryResult } from "@tanstack/react-query";
import { useState } from "react";
import { getParam, onRouteChange, type Params } from "../lib/route";
import { createStore, useStore } from "../lib/store";
import { runPath } from "./actions";
import { queryClient } from "./cache";
import { get, sourcePath, withQuery } from "./client";
import { useSource } from "./source";
import type * as api from "./types.gen";

/** A source's routes and their answers. */
interface Answers {
  map: api.Map;
  charts: api.Charts;
  topics: api.Topics;
  tree: api.Tree;
  topic: api.Topic;
  retained: api.Retained;
  clients: api.Clients;
  client: api.Client;
  paths: api.Paths;
  explain: api.Explanation;
  events: api.Events;
  health: api.Health;
  compare: api.Comparison;
  sequence: api.Sequence;
  timeline: api.Timeline;
  import: api.Import;
}

/**
 * The moment that views fetch. It follows the URL's, but waits for the answers that are under way:
 * otherwise each step of a drag would cancel the last, and nothing would ever be drawn.
 */
const fetchedMoment = createStore(getParam("at"));

function followMoment() {
  const at = getParam("at");
  if (at === fetchedMoment.get()) return;
  if (at === "" || queryClient.isFetching({ queryKey: ["past"] }) === 0) fetchedMoment.set(at);
}

onRouteChange(followMoment);
queryClient.getQueryCache().subscribe(() => setTimeout(followMoment));

interface Options {
  enabled?: boolean;
  /** The shortest time between two fetches while live, in milliseconds. */
  every?: number;
  /** The answer does not depend on the timeline's moment. */
  timeless?: boolean;
}

/** One view of the source at the timeline's moment. The last answer stays until the next has come. */
export function useFrame<R extends keyof Answers>(
  route: R,
  params: Params = {},
  { enabled = true, every = 0, timeless = false }: Options = {},
): UseQueryResult<Answers[R]> {
  const moment = useStore(fetchedMoment);
  const at = timeless ? "" : moment;
  const path = withQuery(sourcePath(useSource().id, route), { ...params, at });
  return useQuery<Answers[R]>({
    queryKey: [at ? "past" : "live", path],
    queryFn: ({ signal }) => get(path, signal),
    placeholderData: keepPreviousData,
    meta: { every },
    enabled,
  });
}

const pageStep = 50;

/** The rows around those in sight, of a list of any length. Pass `onRange` to the table. */
export function usePage<R extends "topics" | "clients" | "compare">(
  route: R,
  params: Params,
  options?: Options,
) {
  const [range, setRange] = useState({ offset: 0, limit: 2 * pageStep });
  const query = useFrame(
    route,
    { ...params, offset: String(range.offset), limit: String(range.limit) },
    options,
  );
  const onRange = (first: number, last: number) => {
    const offset = Math.max(0, Math.floor(first / pageStep - 0.5)) * pageStep;
    const limit = Math.max(2, Math.ceil((last - offset) / pageStep + 0.5)) * pageStep;
    if (offset !== range.offset || limit !== range.limit) setRange({ offset, limit });
  };
  return { query, onRange };
}

/** The events before a cursor, fetched a page at a time on request. */
export function useOlderEvents(params: Params, before: string | undefined) {
  const path = withQuery(sourcePath(useSource().id, "events"), params);
  return useInfiniteQuery({
    queryKey: ["older", path, before],
    queryFn: ({ pageParam, signal }) => get<api.Events>(withQuery(path, { before: pageParam }), signal),
    initialPageParam: before,
    getNextPageParam: (page) => page.older,
    enabled: before !== undefined,
  });
}

export const useNodeNames = (): string[] =>
  useFrame("map", {}, { every: 3000 }).data?.nodes.map((node) => node.name) ?? [];

export const useConsole = () =>
  useQuery({
    queryKey: ["console"],
    queryFn: ({ signal }) => get<api.Console>("/api/console", signal),
    refetchInterval: 2000,
  });

export const useDiscovery = () =>
  useQuery({ queryKey: ["discovery"], queryFn: ({ signal }) => get<api.Discovery>("/api/discover", signal) });

export const useLoadTests = () =>
  useQuery({
    queryKey: ["console", "loadtests"],
    queryFn: ({ signal }) => get<api.LoadTests>("/api/loadtests", signal),
    refetchInterval: 2000,
  });

export const useRun = (run: string) =>
  useQuery({
    queryKey: ["console", "loadtests", run],
    queryFn: ({ signal }) => get<api.RunDetail>(runPath(run), signal),
    refetchInterval: ({ state }) => (state.data?.state === "running" ? 1000 : false),
  });
