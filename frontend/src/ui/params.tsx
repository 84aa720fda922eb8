/** Controls whose value is a parameter of the URL. */
import { Search, type LucideIcon } from "lucide-react";
import { useEffect, useEffectEvent, useState } from "react";
import { replaceParams, useParam } from "../lib/route";
import { Select, type ChoiceProps } from "./controls";

interface ParamSelectProps extends Pick<ChoiceProps<string>, "label" | "options"> {
  param: string;
  /** What is chosen, where that is not simply the parameter. */
  value?: string;
}

/** A list whose value is a parameter of the URL. */
export function ParamSelect({ param, value, ...rest }: ParamSelectProps) {
  const inUrl = useParam(param);
  return <Select value={value ?? inUrl} onChange={(next) => replaceParams({ [param]: next })} {...rest} />;
}

interface SearchProps {
  param: string;
  label: string;
  placeholder?: string;
  icon?: LucideIcon;
  narrow?: boolean;
  /** Text with a problem is not applied. */
  check?: (text: string) => string | undefined;
}

const typingPauseMillis = 150;

/** A text box whose value goes into the URL as soon as typing pauses. */
export function ParamSearch({
  param,
  label,
  placeholder = label,
  icon: Icon = Search,
  narrow,
  check,
}: SearchProps) {
  const applied = useParam(param);
  const [draft, setDraft] = useState<string>();
  const problem = check?.(draft ?? applied);
  const apply = useEffectEvent((text: string) => {
    replaceParams({ [param]: text });
    setDraft(undefined);
  });
  useEffect(() => {
    if (draft === undefined || problem) return;
    const timer = setTimeout(() => apply(draft), typingPauseMillis);
    return () => clearTimeout(timer);
  }, [draft, problem]);
  return (
    <span className="search" data-narrow={narrow}>
      <Icon />
      <input
        type="search"
        aria-label={label}
        aria-invalid={problem !== undefined}
        placeholder={placeholder}
        autoComplete="off"
        spellCheck={false}
        value={draft ?? applied}
        onChange={(event) => setDraft(event.target.value)}
      />
      {problem && <small role="alert">{problem}</small>}
    </span>
  );
}
