import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { RuleReply, Target } from "../../../schemas/alerts/alerts.js";
import { get, path, request } from "../../api.js";
import type { Catalogue } from "../../catalogue.js";
import { Chip, Input, Select, Toolbar } from "../../components/fields.js";
import { Page } from "../../components/page.js";
import { Failure, Loaded } from "../../components/states.js";
import { formatTags } from "../../format.js";
import { useAction, useLoading, useReply } from "../../loading.js";
import { linkTo, type PageProps } from "../../view.js";
import { Backtest } from "./backtest.js";
import {
  ConditionFields,
  newCondition,
  watchesMetric,
  type DraftCondition,
  type DraftRule,
} from "./condition-fields.js";

interface PartProps {
  rule: DraftRule;
  change: (fields: Partial<DraftRule>) => void;
}

function PresetField({ change }: PartProps): VNode {
  const presets =
    useReply<{ presets: (DraftRule & { name: string })[] }>("/api/v1/rule-presets").value?.presets ?? [];
  const [chosen, setChosen] = useState("");
  const choose = (wanted: string): void => {
    setChosen(wanted);
    const preset = presets.find(({ name }) => name === wanted);
    if (preset === undefined) return;
    const { description, metric, group_by, severity, condition } = preset;
    change({
      description,
      metric,
      group_by,
      severity,
      for: preset.for,
      condition: { ...newCondition(condition.type), ...condition },
      tags: {},
    });
  };
  return (
    <Select
      label="Begin from a preset"
      value={chosen}
      onChange={choose}
      choices={[["", "None"], ...presets.map(({ name }) => name)]}
    />
  );
}

function MetricFields({ rule, change }: PartProps): VNode {
  const names = useReply<Catalogue>("/api/v1/metrics").value?.metrics.map(({ name }) => name);
  const filters = Object.entries(rule.tags ?? {});
  const setGroups = (text: string): void =>
    change({
      group_by: text
        .split(",")
        .map((key) => key.trim())
        .filter(Boolean),
    });
  const addFilter = (text: string): void => {
    const [key, ...value] = text.split("=");
    if (value.length > 0)
      change({ tags: Object.fromEntries([...filters, [key.trim(), value.join("=").trim()]]) });
  };
  const removeFilter = (removed: string): void =>
    change({ tags: Object.fromEntries(filters.filter(([key]) => key !== removed)) });
  return (
    <Toolbar>
      <Input
        label="Metric"
        size="wide"
        suggestions={names}
        value={rule.metric ?? ""}
        onChange={(metric) => change({ metric: metric || undefined })}
      />
      <Input
        label="One alert for each"
        placeholder="run_id, model"
        value={rule.group_by?.join(", ") ?? ""}
        onChange={setGroups}
      />
      <Input
        key={formatTags(rule.tags ?? {})}
        label="Add a filter"
        placeholder="tag=value"
        value=""
        onChange={addFilter}
      />
      {filters.map(([key, filter]) => (
        <Chip text={formatTags({ [key]: filter })} onRemove={() => removeFilter(key)} />
      ))}
    </Toolbar>
  );
}

function TargetFields({ rule: { notify = [] }, change }: PartProps): VNode {
  const [type, setType] = useState("webhook");
  const add = (url: string): void =>
    change({ notify: url === "" ? notify : [...notify, { type, url } as Target] });
  return (
    <Toolbar>
      <Select
        label="Notify by"
        value={type}
        onChange={setType}
        choices={["webhook", "slack", "alertmanager"]}
      />
      <Input
        key={notify.length}
        label="Add an address"
        size="wide"
        placeholder="https://hooks.example.com/ml"
        value=""
        onChange={add}
      />
      {notify.map((target, index) => (
        <Chip
          text={`${target.type} ${target.url}`}
          onRemove={() => change({ notify: notify.toSpliced(index, 1) })}
        />
      ))}
    </Toolbar>
  );
}

async function createRule(id: string, rule: DraftRule): Promise<void> {
  if (id === "") throw new Error("The rule has no name. Give it one.");
  const { rules } = await get<{ rules: RuleReply[] }>("/api/v1/rules", { limit: 10_000 });
  if (rules.some((each) => each.id === id))
    throw new Error(`There is a rule "${id}" already. Choose another name.`);
  await request("PUT", path`/api/v1/rules/${id}`, { body: rule });
}

function Editor({ view, storedId, initial }: PageProps & { storedId?: string; initial: DraftRule }): VNode {
  const [rule, setRule] = useState(initial);
  const [newId, setNewId] = useState("");
  const action = useAction(() => (location.hash = linkTo(["rules"])));
  const part = {
    rule,
    change: (fields: Partial<DraftRule>) => setRule((before) => ({ ...before, ...fields })),
  };
  const setCondition = (condition: DraftCondition): void =>
    part.change(
      watchesMetric(condition)
        ? { condition }
        : { condition, metric: undefined, tags: {}, group_by: [], preset: undefined },
    );
  const route = path`/api/v1/rules/${storedId ?? ""}`;
  const save = (): void =>
    action.run(() => (storedId ? request("PUT", route, { body: rule }) : createRule(newId.trim(), rule)));
  const remove = (): void => {
    if (confirm(`Delete the rule "${storedId}"?`)) action.run(() => request("DELETE", route));
  };
  return (
    <>
      <div class="card stack">
        <Toolbar>
          {!storedId && <Input label="Name" value={newId} onChange={setNewId} />}
          <Input
            label="Description"
            size="wide"
            value={rule.description ?? ""}
            onChange={(description) => part.change({ description })}
          />
          {!storedId && <PresetField {...part} />}
        </Toolbar>
        {watchesMetric(rule.condition) && <MetricFields {...part} />}
        <Toolbar>
          <ConditionFields condition={rule.condition} onChange={setCondition} />
          <Input
            label="For at least"
            size="short"
            value={rule.for ?? "0s"}
            onChange={(text) => part.change({ for: text || "0s" })}
          />
          <Select
            label="Severity"
            value={rule.severity ?? "warning"}
            choices={["info", "warning", "error", "critical"]}
            onChange={(text) => part.change({ severity: text as DraftRule["severity"] })}
          />
        </Toolbar>
        <TargetFields {...part} />
        <Failure error={action.error} />
        <div class="row">
          <button class="primary" disabled={action.isBusy} onClick={save}>
            Save rule
          </button>
          <a class="button" href={linkTo(["rules"])}>
            Cancel
          </a>
          {storedId && (
            <button class="quiet" onClick={remove}>
              Delete rule
            </button>
          )}
        </div>
      </div>
      <Backtest view={view} rule={rule} />
    </>
  );
}

export function RuleEditorPage({ view }: PageProps): VNode {
  const [, id] = view.segments;
  const load = async (signal: AbortSignal): Promise<DraftRule> =>
    id ? get(path`/api/v1/rules/${id}`, {}, signal) : { condition: newCondition("threshold") };
  return (
    <Page title={id ? `Rule ${id}` : "New rule"}>
      <Loaded from={useLoading(load, id)}>
        {(initial) => <Editor view={view} storedId={id} initial={initial} />}
      </Loaded>
    </Page>
  );
}
