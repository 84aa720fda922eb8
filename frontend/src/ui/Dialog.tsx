import { X } from "lucide-react";
import { useLayoutEffect, useRef, type ReactNode } from "react";
import { Button, Form, IconButton } from "./controls";
import { Failure } from "./states";

interface DialogProps {
  title: string;
  onClose: () => void;
  children: ReactNode;
}

/** A modal dialog, open for as long as it is rendered. The browser traps the focus and gives it back. */
export function Dialog({ title, onClose, children }: DialogProps) {
  const ref = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => {
    const dialog = ref.current;
    dialog?.showModal();
    dialog?.querySelector("input")?.focus();
    return () => dialog?.close();
  }, []);
  return (
    <dialog ref={ref} className="dialog" aria-label={title} onCancel={onClose}>
      <div className="dialog-head">
        <h2>{title}</h2>
        <IconButton icon={X} label="Close" onClick={onClose} />
      </div>
      {children}
    </dialog>
  );
}

interface ConfirmProps extends DialogProps {
  /** The words on the button that goes ahead. */
  verb: string;
  look?: "primary" | "danger";
  disabled?: boolean;
  action?: { isPending: boolean; error: Error | null };
  onConfirm: () => void;
}

export function Confirm({
  verb,
  look = "danger",
  disabled,
  action,
  onConfirm,
  children,
  ...dialog
}: ConfirmProps) {
  return (
    <Dialog {...dialog}>
      <Form onSubmit={onConfirm}>
        {children}
        <Failure error={action?.error ?? null} />
        <div className="row end">
          <Button onClick={dialog.onClose}>Cancel</Button>
          <Button type="submit" look={look} busy={action?.isPending} disabled={disabled}>
            {verb}
          </Button>
        </div>
      </Form>
    </Dialog>
  );
}
