import type { ComponentChildren, VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";

interface MenuProps {
  label: string;
  /** Shown in place of the label, which screen readers still get. */
  icon?: ComponentChildren;
  /** Which edge of the button the panel lines up with. */
  edge?: "left" | "right";
  children: (close: () => void) => ComponentChildren;
}

/** A button that opens a panel below it, until Escape or a click elsewhere. */
export function Menu({ label, icon, edge = "left", children }: MenuProps): VNode {
  const [isOpen, setOpen] = useState(false);
  const holder = useRef<HTMLDivElement>(null);
  const close = (): void => {
    setOpen(false);
    holder.current?.querySelector("button")!.focus();
  };
  useEffect(() => {
    if (!isOpen) return;
    const onPress = ({ target }: Event): void => setOpen(holder.current!.contains(target as Node));
    addEventListener("pointerdown", onPress);
    return () => removeEventListener("pointerdown", onPress);
  }, [isOpen]);
  return (
    <div class="menu" ref={holder} onKeyDown={({ key }) => key === "Escape" && close()}>
      <button
        class={icon ? "quiet small" : undefined}
        aria-expanded={isOpen}
        aria-label={icon ? label : undefined}
        title={icon ? label : undefined}
        onClick={() => setOpen(!isOpen)}
      >
        {icon ?? label}
      </button>
      {isOpen && (
        <div class={`menu-panel ${edge}`} role="group" aria-label={label}>
          {children(close)}
        </div>
      )}
    </div>
  );
}
