/** HTTP to the console's server. Nothing outside this folder calls the network. */
import type { Params } from "../lib/route";
import { loadSetting, saveSetting } from "../lib/saved";
import type { Outcome, Problem, Save } from "./types.gen";

/** A failed request. The message is a sentence for the operator; status 0 means that no answer came. */
export class ApiError extends Error {
  constructor(
    message: string,
    readonly status: number,
  ) {
    super(message);
  }
}

export const hasStatus = (error: unknown, status: number): boolean =>
  error instanceof ApiError && error.status === status;

const unreachable = () => new ApiError("The console's server does not answer.", 0);

let token = loadSetting("token") ?? "";

export function setToken(text: string): void {
  token = text;
  saveSetting("token", text);
}

/** Moves the token out of the address bar, so that a copied link or a screenshot does not carry it. */
export function adoptToken(): void {
  const url = new URL(location.href);
  const given = url.searchParams.get("token");
  if (!given) return;
  setToken(given);
  url.searchParams.delete("token");
  history.replaceState(null, "", url);
}

/** True in the desktop window, which has file dialogs but cannot download. */
export const inWindow = new URLSearchParams(location.search).has("desktop");

export function withQuery(path: string, params: Params): string {
  const query = new URLSearchParams();
  for (const [key, value] of Object.entries(params)) if (value) query.set(key, value);
  const text = query.toString();
  return text ? `${path}${path.includes("?") ? "&" : "?"}${text}` : path;
}

export const sourcePath = (source: string, ...parts: string[]): string =>
  `/api/sources/${[source, ...parts].map(encodeURIComponent).join("/")}`;

/** The one place where JSON is taken on trust: the types are generated from the server's own. */
// eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters
export const decode = <T>(text: string): T => (text ? JSON.parse(text) : undefined) as T;

function failure(status: number, text: string): ApiError {
  try {
    return new ApiError(decode<Problem>(text).message, status);
  } catch {
    return new ApiError(`The console's server answered with status ${status}.`, status);
  }
}

type Method = "GET" | "POST" | "PUT" | "DELETE";

export async function request<T>(
  method: Method,
  path: string,
  body?: object,
  signal?: AbortSignal,
): Promise<T> {
  const headers = { Authorization: `Bearer ${token}`, ...(body && { "Content-Type": "application/json" }) };
  let response: Response;
  let text: string;
  try {
    response = await fetch(path, { method, headers, body: body && JSON.stringify(body), signal });
    text = await response.text();
  } catch {
    throw unreachable();
  }
  if (!response.ok) throw failure(response.status, text);
  return decode<T>(text);
}

export const get = <T>(path: string, signal?: AbortSignal): Promise<T> =>
  request("GET", path, undefined, signal);

/** Posts files with XMLHttpRequest, since fetch does not report an upload's progress. */
export function upload<T>(path: string, files: File[], onProgress: (done: number, total: number) => void) {
  const form = new FormData();
  for (const file of files) form.append("file", file);
  return new Promise<T>((resolve, reject) => {
    const xhr = new XMLHttpRequest();
    xhr.open("POST", path);
    xhr.setRequestHeader("Authorization", `Bearer ${token}`);
    xhr.upload.onprogress = (event) => onProgress(event.loaded, event.total);
    xhr.onerror = () =>
      reject(new ApiError("The files could not be sent. Choose files, not a folder, and try again.", 0));
    xhr.onload = () =>
      xhr.status < 400 ? resolve(decode<T>(xhr.responseText)) : reject(failure(xhr.status, xhr.responseText));
    xhr.send(form);
  });
}

export async function download(path: string, name: string): Promise<Outcome | undefined> {
  if (inWindow) return request("POST", "/api/desktop/save", { path, name } satisfies Save);
  const link = document.createElement("a");
  link.href = withQuery(path, { token });
  link.download = name;
  link.click();
  return undefined;
}

const longestRetryMillis = 3000;

/** Keeps a WebSocket open until the returned function is called, dialling again after a break. */
export function listen(path: string, onFrame: (text: string) => void, onBreak: () => void): () => void {
  let socket: WebSocket;
  let retry: ReturnType<typeof setTimeout> | undefined;
  let wait = 250;
  const dial = () => {
    socket = new WebSocket(location.origin.replace(/^http/, "ws") + withQuery(path, { token }));
    socket.onmessage = (event: MessageEvent<string>) => onFrame(event.data);
    socket.onclose = () => {
      onBreak();
      retry = setTimeout(dial, wait);
      wait = Math.min(2 * wait, longestRetryMillis);
    };
  };
  dial();
  return () => {
    clearTimeout(retry);
    socket.onmessage = socket.onclose = null;
    socket.close();
  };
}
