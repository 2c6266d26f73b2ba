import type { VNode } from "preact";
import { useEffect, useId, useRef, useState } from "preact/hooks";

interface SearchBoxProps {
  label: string;
  value: string;
  onChange: (value: string) => void;
}

const PAUSE_MS = 250;

/** Reports its text whenever the typing pauses. */
export function SearchBox({ label, value, onChange }: SearchBoxProps): VNode {
  const id = useId();
  const [draft, setDraft] = useState(value);
  const reported = useRef(value);
  useEffect(() => {
    // Its own report may come back after more has been typed.
    if (value !== reported.current) setDraft((reported.current = value));
  }, [value]);
  useEffect(() => {
    if (draft === reported.current) return;
    const timer = setTimeout(() => onChange((reported.current = draft)), PAUSE_MS);
    return () => clearTimeout(timer);
  }, [draft]);
  return (
    <div class="field wide">
      <label for={id}>{label}</label>
      <input
        id={id}
        type="search"
        value={draft}
        spellcheck={false}
        onInput={(event) => setDraft(event.currentTarget.value)}
      />
    </div>
  );
}
