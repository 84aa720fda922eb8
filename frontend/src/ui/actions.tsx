/** Running an action, and saying why one is not to be had. */
import { useMutation } from "@tanstack/react-query";
import { Lock } from "lucide-react";
import { useState, type ReactNode } from "react";
import { refreshAll } from "../api/cache";
import { useConnection } from "../api/source";
import { useParam } from "../lib/route";
import { Button, type ButtonProps } from "./controls";
import { Confirm } from "./Dialog";
import { toast } from "./toasts";

interface ActionOptions<Result> {
  /** Said on success, unless the server has something to say. */
  done?: string;
  /** The caller shows the failure, in its form. */
  inline?: boolean;
  then?: (result: Result) => void;
}

const messageOf = (result: unknown) =>
  result instanceof Object && "message" in result ? String(result.message) : undefined;

export function useAction<Result, Input = void>(
  run: (input: Input) => Promise<Result>,
  { done, inline, then }: ActionOptions<Result> = {},
) {
  return useMutation({
    mutationFn: run,
    onSuccess(result) {
      const text = messageOf(result) ?? done;
      if (text) toast(text);
      then?.(result);
      void refreshAll();
    },
    onError: (error) => inline || toast(error.message, "bad"),
  });
}

/** Why the cluster cannot be changed from this page right now, if it cannot. */
export function useLockReason(): string | undefined {
  const { source, reachable } = useConnection();
  const past = useParam("at") !== "";
  if (source.kind === "replay") return "A replay cannot be changed.";
  if (!reachable) return "Not possible while disconnected.";
  // The local cluster's nodes must stay startable when all of them are down.
  if (source.kind === "attached" && source.status !== "live" && source.status !== "partial") {
    return "Not possible while disconnected.";
  }
  if (!source.admin) return "A viewer's token cannot change anything.";
  return past ? "Return to live to change anything." : undefined;
}

export function LockNote() {
  const reason = useLockReason();
  return (
    reason && (
      <small className="row muted">
        <Lock /> {reason}
      </small>
    )
  );
}

/** A button that is disabled, with the reason, whenever the cluster cannot be changed. */
export function AdminButton({ disabled, title, ...rest }: ButtonProps) {
  const reason = useLockReason();
  return <Button disabled={reason !== undefined || disabled} title={reason ?? title} {...rest} />;
}

interface ActionButtonProps extends ButtonProps {
  run: () => Promise<unknown>;
  done?: string;
  /** Ask before running. */
  confirm?: { title: string; text: ReactNode; verb: string };
  /** The action does not touch the cluster, so a viewer may run it. */
  anyone?: boolean;
}

export function ActionButton({ run, done, confirm, anyone, ...button }: ActionButtonProps) {
  const [asking, setAsking] = useState(false);
  const action = useAction(run, { done, inline: confirm !== undefined, then: () => setAsking(false) });
  const Trigger = anyone ? Button : AdminButton;
  const onClick = () => {
    action.reset();
    if (confirm) setAsking(true);
    else action.mutate();
  };
  return (
    <>
      <Trigger busy={action.isPending} onClick={onClick} {...button} />
      {asking && confirm && (
        <Confirm
          title={confirm.title}
          verb={confirm.verb}
          action={action}
          onConfirm={action.mutate}
          onClose={() => setAsking(false)}
        >
          <p>{confirm.text}</p>
        </Confirm>
      )}
    </>
  );
}
