/** Buttons and fields. */
import { LoaderCircle, type LucideIcon } from "lucide-react";
import { useId, type ComponentProps, type ReactNode } from "react";

export interface ButtonProps extends ComponentProps<"button"> {
  icon?: LucideIcon;
  look?: "primary" | "danger" | "quiet";
  busy?: boolean;
}

export function Button({ icon: Icon, look, busy, children, onClick, ...rest }: ButtonProps) {
  // A busy button ignores clicks without being disabled, which would take the focus from it.
  return (
    <button
      type="button"
      className="button"
      data-look={look}
      aria-busy={busy}
      onClick={busy ? (event) => event.preventDefault() : onClick}
      {...rest}
    >
      {busy ? <LoaderCircle className="spin" /> : Icon && <Icon />}
      {children}
    </button>
  );
}

export function IconButton({ label, ...rest }: ButtonProps & { icon: LucideIcon; label: string }) {
  return <Button className="button icon-button" look="quiet" aria-label={label} title={label} {...rest} />;
}

interface FieldProps extends ComponentProps<"input"> {
  label: string;
  help?: ReactNode;
  problem?: string;
  /** Use this control, which gets the label's id, in place of a text input. */
  control?: (id: string) => ReactNode;
}

export function Field({ label, help, problem, control, ...input }: FieldProps) {
  const id = useId();
  const note = problem ?? help;
  return (
    <div className="field">
      <label htmlFor={id}>{label}</label>
      {control?.(id) ?? (
        <input
          id={id}
          autoComplete="off"
          autoCapitalize="off"
          spellCheck={false}
          aria-invalid={problem !== undefined}
          aria-describedby={note ? `${id}-note` : undefined}
          {...input}
        />
      )}
      {note && (
        <small id={`${id}-note`} className={problem ? "bad" : "muted"}>
          {note}
        </small>
      )}
    </div>
  );
}

type Choice<T> = readonly [value: T, label: string];

export interface ChoiceProps<T> {
  label: string;
  value: T;
  options: readonly Choice<T>[];
  onChange: (value: T) => void;
}

export const choices = (values: readonly string[]) => values.map((value): Choice<string> => [value, value]);

export function Select({ label, value, options, onChange, id }: ChoiceProps<string> & { id?: string }) {
  // A link may name a value that the list does not have.
  const all = options.some(([known]) => known === value) ? options : [...options, ...choices([value])];
  return (
    <span className="select">
      <select id={id} aria-label={label} value={value} onChange={(event) => onChange(event.target.value)}>
        {all.map(([option, text]) => (
          <option key={option} value={option}>
            {text}
          </option>
        ))}
      </select>
    </span>
  );
}

export function SelectField(props: ChoiceProps<string> & { help?: string }) {
  return <Field label={props.label} help={props.help} control={(id) => <Select id={id} {...props} />} />;
}

export function Segmented<T extends string | number>({ label, value, options, onChange }: ChoiceProps<T>) {
  return (
    <div className="segmented" role="group" aria-label={label}>
      {options.map(([option, text]) => (
        <button key={option} type="button" aria-pressed={option === value} onClick={() => onChange(option)}>
          {text}
        </button>
      ))}
    </div>
  );
}

interface SwitchProps extends Omit<ComponentProps<"input">, "onChange"> {
  label: string;
  onChange: (on: boolean) => void;
}

export function Switch({ label, onChange, title, ...input }: SwitchProps) {
  return (
    <label className="switch" title={title}>
      <input type="checkbox" role="switch" onChange={(event) => onChange(event.target.checked)} {...input} />
      {label}
    </label>
  );
}

export function Form({
  onSubmit,
  ...rest
}: Omit<ComponentProps<"form">, "onSubmit"> & { onSubmit: () => void }) {
  return (
    <form
      className="stack"
      onSubmit={(event) => {
        event.preventDefault();
        onSubmit();
      }}
      {...rest}
    />
  );
}
