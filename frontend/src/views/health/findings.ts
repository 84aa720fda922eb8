import type { Finding, Health, Severity } from "../../api/types.gen";
import type { Tone } from "../../ui/layout";

export const severityTone = (severity: Severity): Tone => (severity === "critical" ? "bad" : "warn");

/** The findings that are not over, critical ones first. */
export const openFindings = ({ findings }: Health): Finding[] =>
  findings
    .filter(({ ended }) => !ended)
    .sort((a, b) => Number(b.severity === "critical") - Number(a.severity === "critical"));
