import "./timeline.css";
import { ChevronLeft, ChevronRight, Pause, Play, SkipBack, SkipForward } from "lucide-react";
import { useRef, useState } from "react";
import { useActions, useConnection, usePulse } from "../api/source";
import { clock, day, elapsed, millis, preciseClock } from "../lib/format";
import { useShortcuts } from "../lib/hooks";
import { getParam, pushParams, replaceParams, useParam, useView } from "../lib/route";
import { Button, IconButton, Select } from "../ui/controls";
import { Confirm } from "../ui/Dialog";
import { MomentField } from "../ui/MomentField";
import { toast } from "../ui/toasts";
import { momentOf, visibleSpan, type Span } from "./moments";
import { Track } from "./Track";
import { usePlayback } from "./usePlayback";

const speeds = [0.25, 0.5, 1, 2, 5, 10, 60, 300, 1000].map((speed) => [String(speed), `${speed}×`] as const);

const zooms = [
  ["Infinity", "All"],
  ["86400000", "24 h"],
  ["3600000", "1 h"],
  ["600000", "10 min"],
  ["60000", "1 min"],
  ["10000", "10 s"],
] as const;

/** The bar under every view. It sets the URL's `at`, which every view follows. */
export function Timeline() {
  const pulse = usePulse();
  const { first, last, kind } = pulse?.source ?? {};
  const end = kind === "replay" ? last : pulse?.now;
  return (
    <section className="timeline" aria-label="Timeline">
      {first && end ? (
        <Controls history={{ from: millis(first), to: millis(end) }} />
      ) : (
        <p className="muted">
          {pulse ? "The timeline starts with the first event." : "Waiting for the console."}
        </p>
      )}
    </section>
  );
}

function Controls({ history }: { history: Span }) {
  const replay = useConnection().source.kind === "replay";
  const at = useParam("at");
  const pinned = millis(useParam("from"));
  const comparing = useView() === "compare" && !Number.isNaN(pinned);
  const moment = Number.isNaN(millis(at)) ? history.to : millis(at);
  const [zoom, setZoom] = useState("Infinity");
  const { playing, setPlaying, speed, setSpeed } = usePlayback(history.to);
  const { step, caption } = useStepping(() => setPlaying(false));

  const moving = playing || (!at && !replay);
  function toggle() {
    if (!at) pushParams({ at: momentOf(replay ? history.from : history.to) });
    setPlaying(!moving);
  }
  const toEnd = () => pushParams({ at: "" });
  useShortcuts({
    k: toggle,
    l: toEnd,
    ",": () => step("event", true),
    ".": () => step("event", false),
    "[": () => step("finding", true),
    "]": () => step("finding", false),
  });

  return (
    <>
      {caption && (
        <p className="timeline-caption" role="status">
          {caption}
        </p>
      )}
      <div className="transport">
        <IconButton icon={SkipBack} label="Previous finding" onClick={() => step("finding", true)} />
        <IconButton icon={ChevronLeft} label="Previous event" onClick={() => step("event", true)} />
        <IconButton
          icon={moving ? Pause : Play}
          look={undefined}
          label={moving ? "Stop time" : "Play"}
          onClick={toggle}
        />
        <IconButton
          icon={ChevronRight}
          label="Next event"
          disabled={!at}
          onClick={() => step("event", false)}
        />
        <IconButton
          icon={SkipForward}
          label="Next finding"
          disabled={!at}
          onClick={() => step("finding", false)}
        />
      </div>
      <Select
        label="Speed"
        value={String(speed)}
        options={speeds}
        onChange={(value) => setSpeed(Number(value))}
      />
      <Track
        span={visibleSpan(history, Number(zoom), moment)}
        history={history}
        moment={moment}
        pinned={comparing ? pinned : undefined}
      />
      <Select label="Timeline zoom" value={zoom} options={zooms} onChange={setZoom} />
      <Readout
        moment={moment}
        precise={at !== "" || replay}
        behind={at && !replay ? history.to - moment : undefined}
      />
      <EndButton past={at !== ""} onClick={toEnd} />
    </>
  );
}

/** Steps to the next event or finding, and keeps its text for as long as that moment is shown. */
function useStepping(onStep: () => void) {
  const actions = useActions();
  const at = useParam("at");
  const [landed, setLanded] = useState<{ at?: string; text?: string }>({});
  async function stepOnce(by: "event" | "finding", back: boolean) {
    const next = await actions.step({ at: getParam("at"), by, back: back ? "1" : "" });
    setLanded(next);
    if (next.at) replaceParams({ at: next.at });
    else toast(`There is no ${back ? "earlier" : "later"} ${by}.`, "neutral");
  }
  // Quick presses wait for each other: each starts from where the last one landed.
  const queue = useRef(Promise.resolve());
  function step(by: "event" | "finding", back: boolean) {
    onStep();
    queue.current = queue.current
      .then(() => stepOnce(by, back))
      .catch((error: unknown) => toast(error instanceof Error ? error.message : String(error), "bad"));
  }
  return { step, caption: landed.at === at ? landed.text : undefined };
}

function Readout({ moment, precise, behind }: { moment: number; precise: boolean; behind?: number }) {
  const [target, setTarget] = useState<string>();
  const close = () => setTarget(undefined);
  const go = () => {
    pushParams({ at: target });
    close();
  };
  return (
    <>
      <button
        type="button"
        className="readout"
        title="Go to a time"
        onClick={() => setTarget(new Date(moment).toISOString())}
      >
        <time>{precise ? preciseClock(moment) : clock(moment)}</time>
        <small>{behind === undefined ? day(moment) : `${elapsed(behind)} ago`}</small>
      </button>
      {target !== undefined && (
        <Confirm title="Go to a time" verb="Go" look="primary" onConfirm={go} onClose={close}>
          <MomentField
            label="Local time, RFC 3339 or Unix seconds"
            placeholder="The latest"
            value={target}
            onChange={setTarget}
          />
        </Confirm>
      )}
    </>
  );
}

function EndButton({ past, onClick }: { past: boolean; onClick: () => void }) {
  const { source, reachable } = useConnection();
  if (source.kind === "replay") {
    return (
      <Button className="button timeline-end" disabled={!past} onClick={onClick}>
        Go to end
      </Button>
    );
  }
  if (past)
    return (
      <Button className="button timeline-end" look="primary" onClick={onClick}>
        Go live
      </Button>
    );
  const fresh = reachable && (source.status === "live" || source.status === "partial");
  return (
    <span className="timeline-end status" data-tone={fresh ? "accent" : "bad"}>
      {fresh ? "Live" : "Stale"}
    </span>
  );
}
