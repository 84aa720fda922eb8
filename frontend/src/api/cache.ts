import { QueryClient } from "@tanstack/react-query";

export const queryClient = new QueryClient({
  defaultOptions: {
    // Pulses say when to fetch. Answers are dropped once no view shows them, which keeps memory level.
    // The server is usually on loopback, so the browser's idea of being offline does not apply.
    queries: { staleTime: Infinity, gcTime: 0, retry: false, networkMode: "always" },
    mutations: { gcTime: 0, networkMode: "always" },
  },
});

/** Fetches again all that is shown of the present, after an action has changed it. */
export const refreshAll = (): Promise<void> =>
  queryClient.invalidateQueries({
    predicate: ({ queryKey }) => queryKey[0] === "live" || queryKey[0] === "console",
  });
