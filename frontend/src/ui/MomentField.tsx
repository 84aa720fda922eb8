import { useState } from "react";
import { dayAndClock, parseMoment } from "../lib/format";
import { Field } from "./controls";

interface Props {
  label: string;
  /** An RFC 3339 time, or empty. */
  value: string;
  /** What an empty field stands for. */
  placeholder?: string;
  onChange: (value: string) => void;
}

/** A time typed as text. WebKitGTK has no usable date and time picker, and text can be pasted from a log. */
export function MomentField({ label, value, placeholder, onChange }: Props) {
  const [draft, setDraft] = useState<string>();
  const read = (text: string) => (text.trim() === "" ? "" : parseMoment(text));
  const problem =
    draft !== undefined && read(draft) === undefined ? "Write it as 2026-01-31 14:05:00." : undefined;
  return (
    <Field
      label={label}
      className="mono"
      ref={(input) => input?.setCustomValidity(problem ?? "")}
      placeholder={placeholder}
      problem={problem}
      value={draft ?? (value && dayAndClock(value))}
      onBlur={() => !problem && setDraft(undefined)}
      onChange={(event) => {
        setDraft(event.target.value);
        const moment = read(event.target.value);
        if (moment !== undefined) onChange(moment);
      }}
    />
  );
}
