/** The real program, started as a user would start it. */
import { execFileSync, spawn, type ChildProcess, type SpawnOptionsWithoutStdio } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { connectAsync, type IClientOptions, type MqttClient } from "mqtt";
import { vi } from "vitest";
import type { Map as ClusterMap, Node } from "../../src/api/types.gen";

function program(): string {
  const path = process.env.MIDGE_PROGRAM;
  if (!path) throw new Error("Start this suite with tests/run.sh, which builds the program.");
  return path;
}

/**
 * Runs a command at a low priority. Linux shares the cores between sessions before it looks at a
 * process's niceness, so the command gets a session of its own, and with that a signal when we end.
 */
function spawnYielding(command: string[], options: SpawnOptionsWithoutStdio) {
  const script = 'echo 15 >/proc/self/autogroup; exec nice -n 15 setpriv --pdeathsig TERM "$@"';
  return spawn("sh", ["-c", script, "sh", ...command], { ...options, detached: true });
}

/** One `midge up` or `midge console`, with a home folder of its own. */
export class Midge {
  /** Whether what is started from now on yields the cores to all else. */
  static yielding = false;

  readonly home = mkdtempSync(join(tmpdir(), "midge-browser-"));
  private readonly env = {
    PATH: process.env.PATH,
    HOME: this.home,
    TMPDIR: this.home,
    MIDGE_SECRET: "a secret for the browser tests alone",
  };
  private readonly children: ChildProcess[] = [];
  private readonly clients: MqttClient[] = [];
  private printed = "";
  origin = "";
  token = "";

  static async start(...args: string[]): Promise<Midge> {
    const midge = new Midge();
    const child = midge.spawn(...args, "--no-open", "--listen", "127.0.0.1:0");
    for (const stream of [child.stdout, child.stderr]) {
      stream.on("data", (chunk: Buffer) => (midge.printed += chunk.toString()));
    }
    const url = await vi.waitFor(() => midge.printedURL(), { timeout: 60_000 });
    midge.origin = url.origin;
    midge.token = url.searchParams.get("token") ?? "";
    return midge;
  }

  /** Starts a local cluster and waits until every link is up. */
  static async up(nodes: number, ...args: string[]): Promise<Midge> {
    const midge = await Midge.start("up", "--nodes", String(nodes), ...args);
    const meshed = async () => {
      const { links } = await midge.map();
      return links.filter(({ state }) => state === "up").length === nodes * (nodes - 1);
    };
    await vi.waitUntil(meshed, { timeout: 60_000, interval: 100 });
    return midge;
  }

  private printedURL(): URL {
    const found = /http:\S+token=\S+(?=\s)/.exec(this.printed);
    if (!found) throw new Error(`midge has printed no URL, only:\n${this.printed}`);
    return new URL(found[0]);
  }

  /** Starts another command, which ends with this one. */
  spawn(...args: string[]) {
    const options = { env: this.env, cwd: this.home };
    const child = Midge.yielding
      ? spawnYielding([program(), ...args], options)
      : spawn(program(), args, options);
    this.children.push(child);
    return child;
  }

  run(...args: string[]): string {
    return execFileSync(program(), args, { env: this.env, encoding: "utf8" }).trim();
  }

  async api(path: string, method = "GET", body?: object): Promise<unknown> {
    const headers = { Authorization: `Bearer ${this.token}` };
    const response = await fetch(`${this.origin}/api/${path}`, {
      method,
      headers,
      body: JSON.stringify(body),
    });
    const text = await response.text();
    if (!response.ok) throw new Error(`${method} ${path}: ${response.status} ${text}`);
    return text ? JSON.parse(text) : undefined;
  }

  async map(): Promise<ClusterMap> {
    return (await this.api("sources/local/map")) as ClusterMap;
  }

  async node(name: string): Promise<Required<Pick<Node, "mqtt" | "http">>> {
    const { mqtt, http } = (await this.map()).nodes.find((node) => node.name === name) ?? {};
    if (!mqtt || !http) throw new Error(`${name} has no addresses`);
    return { mqtt, http };
  }

  /** An MQTT client on a node, subscribed to the filters. It does not reconnect. */
  async client(node: string, clientId: string, filters: string[] = [], options: IClientOptions = {}) {
    const { mqtt } = await this.node(node);
    const client = await connectAsync(`mqtt://${mqtt}`, { clientId, reconnectPeriod: 0, ...options });
    this.clients.push(client);
    client.on("error", () => client.end(true));
    if (filters.length > 0) await client.subscribeAsync(filters, { qos: 1 });
    return client;
  }

  /** Ends the program as a crash would. Its nodes follow by themselves. */
  async kill(): Promise<void> {
    await this.end("SIGKILL");
  }

  async stop(): Promise<void> {
    await this.end("SIGTERM");
    rmSync(this.home, { recursive: true, force: true, maxRetries: 10 });
  }

  private async end(signal: NodeJS.Signals) {
    for (const client of this.clients) client.end(true);
    const running = this.children.filter((child) => child.exitCode === null && child.signalCode === null);
    await Promise.all(
      running.map((child) => child.kill(signal) && once(child, "exit")).filter((exit) => exit !== false),
    );
  }
}
