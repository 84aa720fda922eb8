/** What a panel shows in place of its content: loading, nothing to show, or a failure. */
import { CircleAlert, LoaderCircle, Unplug, type LucideIcon } from "lucide-react";
import type { ReactNode } from "react";
import { hasStatus } from "../api/client";
import type { Progress } from "../api/types.gen";
import { Button } from "./controls";
import type { Tone } from "./layout";

interface EmptyProps {
  icon: LucideIcon;
  title: string;
  tone?: Tone;
  action?: ReactNode;
  children?: ReactNode;
}

export function Empty({ icon: Icon, title, tone = "neutral", action, children }: EmptyProps) {
  return (
    <div className="empty" role={tone === "bad" ? "alert" : undefined}>
      <span className="emblem" data-tone={tone}>
        <Icon />
      </span>
      <strong>{title}</strong>
      {children && <p>{children}</p>}
      {action}
    </div>
  );
}

export const Loading = () => (
  <div className="empty loading" role="status" aria-label="Loading">
    <LoaderCircle className="spin" />
    Loading…
  </div>
);

export interface Answer<T> {
  data: T | undefined;
  error: Error | null;
  refetch: () => Promise<unknown>;
}

/** Shows an answer once it is there. While the server is away the last answer stays, under the page's banner. */
export function Loaded<T>({ query, children }: { query: Answer<T>; children: (data: T) => ReactNode }) {
  const { data, error } = query;
  const away = hasStatus(error, 0);
  if (error && !(away && data !== undefined)) {
    const retry = <Button onClick={() => void query.refetch()}>Try again</Button>;
    return (
      <Empty icon={away ? Unplug : CircleAlert} tone="bad" title="This cannot be shown" action={retry}>
        {error.message}
      </Empty>
    );
  }
  return data === undefined ? <Loading /> : children(data);
}

/** The reason why a form's request failed. */
export function Failure({ error }: { error: Error | null }) {
  return (
    error && (
      <p className="callout" data-tone="bad" role="alert">
        {error.message}
      </p>
    )
  );
}

export function ProgressBar({ step, done, total }: Progress) {
  const percent = total > 0 ? Math.min(100, Math.floor((100 * done) / total)) : undefined;
  return (
    <div className="progress">
      <div role="progressbar" aria-label={step} aria-valuenow={percent}>
        <span
          style={{ width: `${percent ?? 100}%` }}
          className={percent === undefined ? "pulse" : undefined}
        />
      </div>
      <small className="muted">
        {step}
        {percent !== undefined && ` · ${percent}%`}
      </small>
    </div>
  );
}
