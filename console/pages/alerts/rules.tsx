import type { VNode } from "preact";
import type { RuleReply } from "../../../schemas/alerts/alerts.js";
import { Badge } from "../../components/badge.js";
import { Page } from "../../components/page.js";
import { Empty, Loaded } from "../../components/states.js";
import { Table, textColumn, type Column } from "../../components/table.js";
import { NONE } from "../../format.js";
import { useReply } from "../../loading.js";
import { linkTo } from "../../view.js";
import { alertTabs } from "./alerts.js";
import { describeCondition } from "./condition-fields.js";

const columns: Column<RuleReply>[] = [
  {
    title: "Rule",
    sortBy: ({ id }) => id,
    cell: ({ id, description }) => (
      <>
        <a href={linkTo(["rule", id])}>{id}</a>
        <p class="muted">{description}</p>
      </>
    ),
  },
  textColumn("Metric", ({ metric }) => metric ?? NONE),
  { title: "Condition", cell: ({ condition }) => describeCondition(condition) },
  { title: "Severity", kind: "tight", cell: ({ severity }) => <Badge word={severity} /> },
  textColumn("Notifies", ({ notify }) => notify.map(({ type }) => type).join(", ") || NONE),
];

export function RulesPage(): VNode {
  return (
    <Page
      title="Alerts"
      tabs={alertTabs}
      actions={
        <a class="button primary" href={linkTo(["rule"])}>
          New rule
        </a>
      }
    >
      <div class="card">
        <Loaded from={useReply<{ rules: RuleReply[] }>("/api/v1/rules", { limit: 10_000 })}>
          {({ rules }) =>
            rules.length > 0 ? (
              <Table label="Rules" columns={columns} rows={rules} />
            ) : (
              <Empty title="No rules yet">
                A new rule can begin from a preset, and is tried on past data as you edit it.
              </Empty>
            )
          }
        </Loaded>
      </div>
    </Page>
  );
}
