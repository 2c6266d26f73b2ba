import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { download } from "../../api.js";
import { Failure } from "../../components/states.js";
import { useAction } from "../../loading.js";

export interface ChosenTraces {
  ids: string[];
  /** The properties of the checkbox that chooses one trace. */
  field(id: string): { checked: boolean; onChange: (checked: boolean) => void };
}

/** The choice outlasts a change of page or of filter. */
export function useChosenTraces(): ChosenTraces {
  const [ids, setIds] = useState<string[]>([]);
  return {
    ids,
    field: (id) => ({
      checked: ids.includes(id),
      onChange: (checked) =>
        setIds((before) => (checked ? [...before, id] : before.filter((each) => each !== id))),
    }),
  };
}

export function DatasetButton({ chosen: { ids } }: { chosen: ChosenTraces }): VNode {
  const saving = useAction();
  const save = (): Promise<void> => download("/api/v1/traces/dataset", { trace_ids: ids }, "dataset.jsonl");
  return (
    <>
      <button disabled={ids.length === 0 || saving.isBusy} onClick={() => saving.run(save)}>
        Download {ids.length || "chosen"} as a dataset
      </button>
      <Failure error={saving.error} />
    </>
  );
}
