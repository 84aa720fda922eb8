/** The parts that pages are made of. */
import { Info, X } from "lucide-react";
import { useEffect, type ComponentProps, type ReactNode } from "react";
import { useShortcuts } from "../lib/hooks";
import { IconButton } from "./controls";

export type Tone = "neutral" | "accent" | "good" | "warn" | "bad" | "past";

interface PageProps {
  title: string;
  /** Tabs, filters and actions, beside the title. */
  tools?: ReactNode;
  className?: string;
  children: ReactNode;
}

export function Page({ title, tools, className = "", children }: PageProps) {
  useEffect(() => {
    document.title = `${title} · Midge`;
  }, [title]);
  return (
    <>
      <div className="page-head">
        <h1>{title}</h1>
        {tools}
      </div>
      <div className={`page ${className}`}>{children}</div>
    </>
  );
}

interface PanelProps {
  label: string;
  /** Shows a heading: the label, or this in its place. */
  heading?: ReactNode;
  tools?: ReactNode;
  className?: string;
  children: ReactNode;
}

export function Panel({ label, heading, tools, className = "", children }: PanelProps) {
  return (
    <section className={`panel ${className}`} aria-label={label}>
      {heading && (
        <div className="panel-head">
          <h2>{heading === true ? label : heading}</h2>
          {tools}
        </div>
      )}
      {children}
    </section>
  );
}

/** The scrolling part of a panel. It takes the focus so that the keyboard can scroll it. */
export const Body = ({ children }: { children: ReactNode }) => (
  <div className="panel-body" tabIndex={0}>
    {children}
  </div>
);

/** The panel for what is selected. Escape closes it. */
export function Inspector({
  onClose,
  tools,
  className = "inspector",
  ...panel
}: PanelProps & { onClose: () => void }) {
  useShortcuts({ Escape: onClose });
  const close = <IconButton icon={X} label="Close" onClick={onClose} />;
  return (
    <Panel
      className={className}
      tools={
        <>
          {tools}
          {close}
        </>
      }
      {...panel}
    />
  );
}

export function Section({
  title,
  aside,
  children,
}: {
  title: string;
  aside?: ReactNode;
  children: ReactNode;
}) {
  return (
    <div className="section">
      <div className="section-head">
        <h3>{title}</h3>
        {aside}
      </div>
      {children}
    </div>
  );
}

export const Spacer = () => <span className="spacer" />;

export function Badge({ tone = "neutral", ...rest }: ComponentProps<"span"> & { tone?: Tone }) {
  return <span className="badge" data-tone={tone} {...rest} />;
}

/** A state in a word, behind a mark whose shape says the same as its colour. */
export function Status({ tone, children }: { tone: Tone; children: ReactNode }) {
  return (
    <span className="status" data-tone={tone}>
      {children}
    </span>
  );
}

type Entries = readonly (readonly [label: string, value: ReactNode])[];

/** Labelled values. Those that are undefined are left out. */
export function Facts({ of, look = "facts" }: { of: Entries; look?: "facts" | "figures" }) {
  return (
    <dl className={look}>
      {of
        .filter(([, value]) => value !== undefined)
        .map(([label, value]) => (
          <div key={label}>
            <dt>{label}</dt>
            <dd>{value}</dd>
          </div>
        ))}
    </dl>
  );
}

/** What the server says about sampling, truncation and gaps in what it knows. */
export function Notes({ of = [] }: { of?: readonly string[] }) {
  if (of.length === 0) return null;
  return (
    <div className="notes" role="note">
      <Info />
      <p>{[...new Set(of)].join(" ")}</p>
    </div>
  );
}
