// The controls that say which runs are listed, in what order and groups, and with which columns.
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { RunOverview } from "../../../schemas/runs/overview.js";
import { Checkbox, Chip, Input, Select } from "../../components/fields.js";
import { Menu } from "../../components/menu.js";
import type { Changes, PageProps, View } from "../../view.js";
import {
  clauseOf,
  fieldChoices,
  fieldOf,
  isNumeric,
  isSeed,
  operators,
  titleOf,
  variedSettings,
} from "./fields.js";
import { SearchBox } from "./search-box.js";
import { matches } from "./sections.js";
import { columnsOf, NEWEST_FIRST } from "./workspace.js";

type FinderProps = PageProps & { overview: RunOverview };

const LISTED_FIELDS = 200;
const states = ["running", "finished", "failed", "killed", "paused", "recovering", "silent"];

/** A change that leads back to the first page. */
export function refine(view: View, changes: Changes): void {
  view.change({ ...changes, cursor: undefined });
}

function operatorsFor(field: string): string[] {
  if (isNumeric(field)) return operators.slice(0, 6);
  return field.includes(".") ? operators : ["=", "!=", "contains"];
}

function FilterForm({ view, overview, close }: FinderProps & { close: () => void }): VNode {
  const [field, setField] = useState("state");
  const [wanted, setOperator] = useState("=");
  const [value, setValue] = useState("");
  const [typed, setTyped] = useState("");
  const operator = operatorsFor(field).includes(wanted) ? wanted : "=";
  const add = (event: Event): void => {
    event.preventDefault();
    refine(view, {
      filter: [...(view.list("filter") ?? []), typed.trim() || clauseOf(field, operator, value)],
    });
    close();
  };
  const known =
    field === "state" ? states : overview.settings.find((each) => fieldOf(each) === field)?.values;
  const choices = fieldChoices(overview).filter(([each]) => each !== "start_time");
  return (
    <form class="stack" onSubmit={add}>
      <div class="toolbar unbroken">
        <Select label="Field" value={field} onChange={setField} choices={choices} />
        <Select label="Test" value={operator} onChange={setOperator} choices={operatorsFor(field)} />
        {!operator.startsWith("is") && (
          <Input label="Value" value={value} onChange={setValue} suggestions={known} />
        )}
      </div>
      <Input
        label="Or type it"
        placeholder="metrics.loss < 0.5 AND params.lr = 0.001"
        value={typed}
        onChange={setTyped}
      />
      <button class="primary">Add the filter</button>
    </form>
  );
}

interface TicksProps {
  choices: [string, string][];
  ticked: string[];
  onToggle: (field: string) => void;
}

function Ticks({ choices, ticked, onToggle }: TicksProps): VNode {
  const [search, setSearch] = useState("");
  const found = choices.filter(([, title]) => matches(title, search));
  return (
    <>
      {choices.length > 10 && <SearchBox label="Search fields" value={search} onChange={setSearch} />}
      <div class="ticks">
        {found.slice(0, LISTED_FIELDS).map(([field, title]) => (
          <Checkbox
            key={field}
            label={title}
            checked={ticked.includes(field)}
            onChange={() => onToggle(field)}
          />
        ))}
        {found.length > LISTED_FIELDS && (
          <p class="muted">The search reaches {found.length - LISTED_FIELDS} more.</p>
        )}
      </div>
    </>
  );
}

function GroupForm({ view, overview }: FinderProps): VNode {
  const grouping = view.list("group") ?? [];
  const regroup = (group: string[]): void => refine(view, { group });
  const toggle = (field: string): void =>
    regroup(grouping.includes(field) ? grouping.filter((each) => each !== field) : [...grouping, field]);
  const varied = variedSettings(overview);
  const acrossSeeds = varied.filter((field) => !isSeed(field)).slice(0, 32);
  const choices = fieldChoices(overview)
    .filter(([field]) => !isNumeric(field))
    .sort(([left], [right]) => Number(varied.includes(right)) - Number(varied.includes(left)));
  return (
    <>
      {acrossSeeds.length > 0 && <button onClick={() => regroup(acrossSeeds)}>By all but the seed</button>}
      <Ticks choices={choices} ticked={grouping} onToggle={toggle} />
    </>
  );
}

function SortForm({ view, overview }: FinderProps): VNode {
  const sort = view.text("sort", NEWEST_FIRST);
  const [sign, field] = [sort.slice(0, 1), sort.slice(1)];
  return (
    <>
      <Select
        label="Sort by"
        value={field}
        onChange={(next) => refine(view, { sort: sign + next })}
        choices={fieldChoices(overview)}
      />
      <Checkbox
        label="Highest first"
        checked={sign === "-"}
        onChange={(isOn) => refine(view, { sort: (isOn ? "-" : "+") + field })}
      />
    </>
  );
}

function ColumnsForm({ view, overview }: FinderProps): VNode {
  const columns = columnsOf(view, overview);
  const choices = fieldChoices(overview).filter(([field]) => field !== "run_name");
  return (
    <Ticks choices={choices} ticked={columns} onToggle={(field) => view.toggle("column", columns, field)} />
  );
}

/** What is in force. It needs no answer from the server, so a filter that was refused can be taken back. */
export function Chips({ view }: PageProps): VNode {
  const chips = (name: string, textOf: (value: string) => string): VNode[] => {
    const values = view.list(name) ?? [];
    return values.map((value) => (
      <Chip
        text={textOf(value)}
        onRemove={() => refine(view, { [name]: values.filter((each) => each !== value) })}
      />
    ));
  };
  return (
    <div class="row chips">
      {chips("bin", () => "In the bin")}
      {chips("experiment_id", (id) => `experiment_id = ${id}`)}
      {chips("filter", (clause) => clause)}
      {chips("group", (field) => `Grouped by ${titleOf(field)}`)}
    </div>
  );
}

export function Finder({ hasColumns, ...props }: FinderProps & { hasColumns: boolean }): VNode {
  const { view } = props;
  return (
    <div class="toolbar finder">
      <SearchBox
        label="Search runs"
        value={view.text("search")}
        onChange={(search) => refine(view, { search })}
      />
      <Menu label="Filter">{(close) => <FilterForm {...props} close={close} />}</Menu>
      <Menu label="Group">{() => <GroupForm {...props} />}</Menu>
      <Menu label="Sort">{() => <SortForm {...props} />}</Menu>
      {hasColumns && <Menu label="Columns">{() => <ColumnsForm {...props} />}</Menu>}
      <button
        aria-pressed={view.search.has("bin")}
        onClick={() => refine(view, { bin: view.search.has("bin") ? undefined : 1, run: undefined })}
      >
        Bin
      </button>
    </div>
  );
}
