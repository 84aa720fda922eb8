import { useState } from "react";
import type { Payload } from "../api/types.gen";
import { bytes } from "../lib/format";
import { Segmented } from "./controls";

const forms = [
  ["json", "JSON"],
  ["text", "Text"],
  ["hex", "Hex"],
] as const;

/** A payload in whichever of its forms the reader picks. */
export function PayloadView({ payload }: { payload: Payload }) {
  const [wanted, setWanted] = useState<(typeof forms)[number][0]>();
  const offered = forms.filter(([form]) => payload[form] !== undefined);
  const form = wanted && payload[wanted] !== undefined ? wanted : (offered[0]?.[0] ?? "hex");
  if (payload.size === 0) return <p className="muted">The payload is empty.</p>;
  return (
    <div className="stack tight">
      <div className="row">
        <Segmented label="Payload form" value={form} options={offered} onChange={setWanted} />
        <small className="muted">
          {bytes(payload.size)}
          {payload.truncated && ", of which only the start is shown"}
        </small>
      </div>
      <pre className="code" data-form={form} tabIndex={0}>
        {payload[form]}
      </pre>
    </div>
  );
}

export function PayloadPreview({ payload }: { payload: Payload }) {
  if (payload.size === 0) return <span className="muted">empty</span>;
  if (payload.text === undefined) return <span className="muted">binary</span>;
  return <span className="mono muted">{payload.text.slice(0, 200)}</span>;
}
