import type { ComponentChildren, VNode } from "preact";
import { useId, useLayoutEffect, useState } from "preact/hooks";

interface FieldProps {
  label: string;
  value: string;
  onChange: (value: string) => void;
}

/** A value, or a value and its label. */
export type Choice = string | [value: string, label: string];

export function Select({
  label,
  value,
  onChange,
  choices,
}: FieldProps & { choices: readonly Choice[] }): VNode {
  const id = useId();
  const pairs = choices.map((choice) => (typeof choice === "string" ? [choice, choice] : choice));
  // A URL may hold a value that the list does not offer.
  if (!pairs.some(([each]) => each === value)) pairs.push([value, value]);
  return (
    <div class="field">
      <label for={id}>{label}</label>
      <select id={id} value={value} onChange={(event) => onChange(event.currentTarget.value)}>
        {pairs.map(([each, text]) => (
          <option key={each} value={each}>
            {text}
          </option>
        ))}
      </select>
    </div>
  );
}

interface InputProps extends FieldProps {
  type?: "text" | "search" | "number";
  placeholder?: string;
  size?: "short" | "wide";
  suggestions?: string[];
}

/** Reports its value on Enter or on leaving it, and not at every key. */
export function Input({
  label,
  value,
  onChange,
  type = "text",
  placeholder,
  size,
  suggestions,
}: InputProps): VNode {
  const id = useId();
  const [draft, setDraft] = useState(value);
  useLayoutEffect(() => setDraft(value), [value]);
  return (
    <div class={`field ${size ?? ""}`}>
      <label for={id}>{label}</label>
      <input
        id={id}
        type={type as "text"}
        step={type === "number" ? "any" : undefined}
        list={suggestions && `${id}-list`}
        value={draft}
        placeholder={placeholder}
        spellcheck={false}
        onInput={(event) => setDraft(event.currentTarget.value)}
        onChange={(event) => onChange(event.currentTarget.value)}
      />
      {suggestions && (
        <datalist id={`${id}-list`}>
          {suggestions.map((each) => (
            <option value={each} />
          ))}
        </datalist>
      )}
    </div>
  );
}

interface CheckboxProps {
  label: string;
  checked: boolean;
  onChange: (checked: boolean) => void;
  /** In a table's row, only screen readers need the label. */
  isBare?: boolean;
}

export function Checkbox({ label, checked, onChange, isBare }: CheckboxProps): VNode {
  const box = (
    <input
      type="checkbox"
      checked={checked}
      aria-label={isBare ? label : undefined}
      onChange={(event) => onChange(event.currentTarget.checked)}
    />
  );
  return isBare ? (
    box
  ) : (
    <label class="checkbox">
      {box}
      {label}
    </label>
  );
}

export function Toolbar({ children }: { children: ComponentChildren }): VNode {
  return <div class="toolbar">{children}</div>;
}

/** A filter in force, which a click removes. */
export function Chip({ text, onRemove }: { text: string; onRemove: () => void }): VNode {
  return (
    <button class="chip" aria-label={`Remove ${text}`} onClick={onRemove}>
      <span class="clipped">{text}</span> ×
    </button>
  );
}
