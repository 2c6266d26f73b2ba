// The lists of conversations and of users.
import type { VNode } from "preact";
import type { TraceGroup } from "../../../schemas/traces/usage.js";
import { Input, Select, Toolbar } from "../../components/fields.js";
import { Page } from "../../components/page.js";
import { PAGE_SIZE, Pager, searchField } from "../../components/paging.js";
import { Empty, Loaded } from "../../components/states.js";
import { numberColumn, Table, type Column } from "../../components/table.js";
import { formatNumber, formatTime } from "../../format.js";
import { useReply } from "../../loading.js";
import { linkTo, type PageProps, type View } from "../../view.js";
import { llmTabs, parametersOf, RangeField, rangeOf } from "./section.js";
import { meanScoresColumn, usageColumns } from "./usage.js";

interface Listing {
  title: string;
  plural: "conversations" | "users";
  /** The attributes to name in an empty list. */
  attributes: string;
  columns(view: View): Column<TraceGroup>[];
}

const figureColumns: Column<TraceGroup>[] = [
  numberColumn("Traces", (group) => group.trace_count, formatNumber),
  numberColumn("Failed", (group) => group.failed_trace_count, formatNumber),
  numberColumn("Calls", (group) => group.usage?.requests ?? 0, formatNumber),
  ...usageColumns<TraceGroup>((group) => group.usage),
  meanScoresColumn(),
  { title: "Last active", kind: "tight", cell: ({ end }) => formatTime(end) },
];

const conversations: Listing = {
  title: "Conversations",
  plural: "conversations",
  attributes: "gen_ai.conversation.id or session.id",
  columns: () => [
    { title: "Conversation", cell: ({ id }) => <a href={linkTo(["conversation", id])}>{id}</a> },
    {
      title: "User",
      cell: ({ users }) => (
        <div class="row links">
          {users.map((user) => (
            <a href={linkTo(["users"], { user })}>{user}</a>
          ))}
        </div>
      ),
    },
    ...figureColumns,
  ],
};

const users: Listing = {
  title: "Users",
  plural: "users",
  attributes: "user.id or enduser.id",
  columns: (view) => [
    {
      title: "User",
      cell: ({ id }) => <a href={linkTo(["traces"], { user: id, ...rangeOf(view) })}>{id}</a>,
    },
    {
      ...numberColumn("Conversations", (group) => group.conversation_count, formatNumber),
      cell: ({ id, conversation_count }) => (
        <a href={linkTo(["conversations"], { user: id, ...rangeOf(view) })}>
          {formatNumber(conversation_count)}
        </a>
      ),
    },
    ...figureColumns,
  ],
};

function GroupsPage({ view, listing }: PageProps & { listing: Listing }): VNode {
  const { title, plural, attributes, columns } = listing;
  const loading = useReply<Record<typeof plural, TraceGroup[]> & { next_cursor: string | null }>(
    `/api/v1/llm/${plural}`,
    {
      ...parametersOf(view, ["user", "conversation", "order", "cursor"]),
      ...rangeOf(view),
      limit: PAGE_SIZE,
    },
  );
  return (
    <Page title={title} tabs={llmTabs} actions={<button onClick={loading.reload}>Refresh</button>}>
      <div class="card stack">
        <Toolbar>
          <Input label="User" {...searchField(view, "user")} />
          <Input label="Conversation" {...searchField(view, "conversation")} />
          <Select
            label="Order"
            choices={[
              ["", "Most recent"],
              ["cost", "Costliest"],
            ]}
            {...searchField(view, "order")}
          />
          <RangeField view={view} />
        </Toolbar>
        <Loaded from={loading}>
          {(reply) => (
            <>
              {reply[plural].length > 0 ? (
                <Table label={title} columns={columns(view)} rows={reply[plural]} />
              ) : (
                <Empty title={`No ${plural} here`}>
                  A trace belongs to one if any of its spans has {attributes}.
                </Empty>
              )}
              <Pager view={view} next={reply.next_cursor} />
            </>
          )}
        </Loaded>
      </div>
    </Page>
  );
}

export function ConversationsPage({ view }: PageProps): VNode {
  return <GroupsPage view={view} listing={conversations} />;
}

export function UsersPage({ view }: PageProps): VNode {
  return <GroupsPage view={view} listing={users} />;
}
