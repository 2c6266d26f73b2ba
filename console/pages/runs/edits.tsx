// Renaming, labelling, notes and the bin, for one run or for many.
import type { ComponentChildren, VNode } from "preact";
import { useId, useState } from "preact/hooks";
import type { RunEdit, RunSummary } from "../../../schemas/runs/runs.js";
import { path, request } from "../../api.js";
import { Chip, Input } from "../../components/fields.js";
import { Menu } from "../../components/menu.js";
import { Failure } from "../../components/states.js";
import { counted } from "../../format.js";
import { useAction } from "../../loading.js";
import { distinct } from "../../records.js";
import { nameOf } from "./fields.js";

type Change = (run: RunSummary, index: number) => Promise<unknown>;

interface FormProps {
  runs: RunSummary[];
  edit: (editOf: (run: RunSummary, index: number) => RunEdit) => void;
}

const routeOf = ({ run_id }: RunSummary): string => path`/api/v1/runs/${run_id}`;
const bin: Change = (run) => request("DELETE", routeOf(run));
const bringBack: Change = (run) => request("POST", `${routeOf(run)}/undelete`);

/** Tries every run, and then says how many could not be changed. */
async function changeAll(runs: RunSummary[], change: Change): Promise<void> {
  const outcomes = await Promise.allSettled(runs.map(change));
  const failures = outcomes.filter((outcome) => outcome.status === "rejected");
  if (failures.length === 0) return;
  throw new Error(
    `${counted(failures.length, "run")} of ${runs.length} stayed unchanged. ${failures[0].reason.message}`,
  );
}

function Form({
  action,
  onSubmit,
  children,
}: {
  action: string;
  onSubmit: () => void;
  children: ComponentChildren;
}): VNode {
  const submit = (event: Event): void => {
    event.preventDefault();
    onSubmit();
  };
  return (
    <form class="stack" onSubmit={submit}>
      {children}
      <button class="primary">{action}</button>
    </form>
  );
}

function RenameForm({ runs, edit }: FormProps): VNode {
  const isOne = runs.length === 1;
  const [text, setText] = useState(isOne ? nameOf(runs[0]) : "{name}");
  const filled = (run: RunSummary, index: number): string =>
    text.replace(/\{([^{}]+)\}/g, (whole, key: string) => {
      if (key === "name") return nameOf(run);
      if (key === "n") return String(index + 1);
      return Object.hasOwn(run.config, key) ? String(run.config[key]) : whole;
    });
  return (
    <Form
      action="Save the name"
      onSubmit={() => edit((run, index) => ({ name: filled(run, index) || null }))}
    >
      <Input label="Name" value={text} onChange={setText} />
      {!isOne && (
        <p class="muted">{"{name} is the present name, {n} counts from 1, and {lr} is the setting lr."}</p>
      )}
    </Form>
  );
}

function LabelForm({ runs, edit }: FormProps): VNode {
  const [text, setText] = useState("");
  const [key, ...value] = text.split("=").map((part) => part.trim());
  return (
    <>
      <div class="row chips">
        {distinct(runs.flatMap(({ labels }) => Object.keys(labels))).map((present) => (
          <Chip text={present} onRemove={() => edit(() => ({ labels: { [present]: null } }))} />
        ))}
      </div>
      <Form
        action="Add the label"
        onSubmit={() => key && edit(() => ({ labels: { [key]: value.join("=") } }))}
      >
        <Input label="New label" placeholder="baseline, or stage=final" value={text} onChange={setText} />
      </Form>
    </>
  );
}

function NotesForm({ runs, edit }: FormProps): VNode {
  const id = useId();
  const isOne = runs.length === 1;
  const [text, setText] = useState(isOne ? (runs[0].notes ?? "") : "");
  // Many runs have different notes, which one text must not wipe out.
  const notesOf = ({ notes }: RunSummary): string =>
    isOne ? text : [notes, text].filter(Boolean).join("\n");
  return (
    <Form action="Save the notes" onSubmit={() => edit((run) => ({ notes: notesOf(run) || null }))}>
      <div class="field">
        <label for={id}>{isOne ? "Text" : "Text to add to each run's notes"}</label>
        <textarea id={id} rows={6} value={text} onInput={(event) => setText(event.currentTarget.value)} />
      </div>
    </Form>
  );
}

const forms = { Rename: RenameForm, Label: LabelForm, Notes: NotesForm };

export function Edits({
  runs,
  onChanged,
}: {
  runs: RunSummary[];
  onChanged: (binned?: boolean) => void;
}): VNode {
  const action = useAction();
  const [undoable, setUndoable] = useState<RunSummary[]>([]);
  const apply = (changed: RunSummary[], change: Change): void => {
    setUndoable(change === bin ? changed : []);
    action.run(() => changeAll(changed, change).finally(() => onChanged(change === bin)));
  };
  const formOf = (Shown: typeof RenameForm, close: () => void): VNode => {
    const edit: FormProps["edit"] = (editOf) => {
      apply(runs, (run, index) => request("PATCH", routeOf(run), { body: editOf(run, index) }));
      close();
    };
    return <Shown runs={runs} edit={edit} />;
  };
  const isBinned = runs.every(({ binned_at }) => binned_at !== null);
  return (
    <div class="row" aria-busy={action.isBusy}>
      {runs.length > 0 && (
        <>
          {Object.entries(forms).map(([label, Shown]) => (
            <Menu label={label} edge="right">
              {(close) => formOf(Shown, close)}
            </Menu>
          ))}
          <button disabled={action.isBusy} onClick={() => apply(runs, isBinned ? bringBack : bin)}>
            {isBinned ? "Bring back" : "Move to the bin"}
            {runs.length > 1 && ` (${runs.length})`}
          </button>
        </>
      )}
      {runs.length === 0 && undoable.length > 0 && (
        <>
          <span>Moved {counted(undoable.length, "run")} to the bin.</span>
          <button onClick={() => apply(undoable, bringBack)}>Undo</button>
        </>
      )}
      <Failure error={action.error} />
    </div>
  );
}
