import "./app.css";
import { KeyRound, SearchX } from "lucide-react";
import { useEffect, useEffectEvent, useState } from "react";
import { hasStatus, setToken } from "../api/client";
import { useConsole } from "../api/queries";
import type { Console } from "../api/types.gen";
import { getParam, navigate, redirect, useParam, useView } from "../lib/route";
import { toggleTheme } from "../lib/theme";
import { Button, Field, Form } from "../ui/controls";
import { Link } from "../ui/links";
import { Empty, Loaded } from "../ui/states";
import { DropTarget, useLogOpener } from "../views/start/logOpener";
import { StartView } from "../views/start/StartView";
import { Workspace } from "./Workspace";

export function App() {
  const query = useConsole();
  if (hasStatus(query.error, 401)) return <TokenPrompt onGiven={() => void query.refetch()} />;
  if (query.data) return <Router console={query.data} settled={!query.isFetching} />;
  return (
    <main className="alone">
      <Loaded query={query}>{() => null}</Loaded>
    </main>
  );
}

function Router({ console, settled }: { console: Console; settled: boolean }) {
  const view = useView();
  const cluster = useParam("cluster");
  const wantsStart = view === "start" || (cluster === "" && !console.open);
  useMenu();

  // A bare address shows what the command line asked for.
  useEffect(() => {
    if (wantsStart || (cluster && view)) return;
    const landing = { cluster: console.open, at: getParam("at") || console.openAt };
    redirect(view || "map", cluster ? {} : landing);
  }, [wantsStart, view, cluster, console.open, console.openAt]);

  const source = console.sources.find(({ id }) => id === (cluster || console.open));
  return (
    <DropTarget>
      {wantsStart && <StartView console={console} />}
      {!wantsStart && source && <Workspace key={source.id} initial={source} sources={console.sources} />}
      {!wantsStart && !source && settled && <Gone />}
    </DropTarget>
  );
}

/** Carries out the desktop window's menu commands. */
function useMenu() {
  const logs = useLogOpener();
  const onCommand = useEffectEvent((command: string) => {
    if (command === "theme") toggleTheme();
    else if (command === "open-logs" || command === "open-folder") logs.choose(command === "open-folder");
    else navigate(getParam("cluster") ? command : "start");
  });
  useEffect(() => {
    const listener = (event: Event) => event instanceof CustomEvent && onCommand(String(event.detail));
    addEventListener("midge:menu", listener);
    return () => removeEventListener("midge:menu", listener);
  }, []);
}

function Gone() {
  const back = (
    <Link to="start" className="button" data-look="primary">
      Go to the start page
    </Link>
  );
  return (
    <main className="alone">
      <Empty icon={SearchX} title="This cluster is not open" action={back}>
        It was stopped or closed, or the link comes from another console.
      </Empty>
    </main>
  );
}

function TokenPrompt({ onGiven }: { onGiven: () => void }) {
  const [text, setText] = useState("");
  const [tried, setTried] = useState<string>();
  const submit = () => {
    const pasted = text.trim();
    setToken(decodeURIComponent(/[?&]token=([^&#]+)/.exec(pasted)?.[1] ?? "") || encodeURI(pasted));
    setTried(text);
    onGiven();
  };
  const form = (
    <Form className="stack token-form" onSubmit={submit}>
      <Field
        label="Address or token"
        type="password"
        required
        value={text}
        problem={tried === text ? "The console does not accept this token." : undefined}
        onChange={(event) => setText(event.target.value)}
      />
      <Button type="submit" look="primary">
        Open the console
      </Button>
    </Form>
  );
  return (
    <main className="alone">
      <Empty icon={KeyRound} tone="accent" title="This console needs its token" action={form}>
        Open the address that <code>midge</code> printed when it started, or paste it here.
      </Empty>
    </main>
  );
}
