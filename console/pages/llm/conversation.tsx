// One conversation: each trace is a turn.
import type { VNode } from "preact";
import type { TracesReply } from "../../../schemas/traces/traces.js";
import type { TraceGroup } from "../../../schemas/traces/usage.js";
import { Badge } from "../../components/badge.js";
import { Figures, Page } from "../../components/page.js";
import { PAGE_SIZE, Pager } from "../../components/paging.js";
import { Empty, Loaded, Warnings } from "../../components/states.js";
import { formatMillis, formatNumber, formatTime } from "../../format.js";
import { useReply } from "../../loading.js";
import { linkTo, type PageProps } from "../../view.js";
import { MessageCard } from "./transcript.js";
import { formatCost, formatTokens, ScoreBadge } from "./usage.js";

const TURN_LENGTH = 4000;

function Said({ role, text }: { role: string; text: string | null }): VNode | null {
  return text === null ? null : <MessageCard message={{ role, parts: [{ type: "text", text }] }} />;
}

function Turn({ trace }: { trace: TracesReply["traces"][number] }): VNode {
  const { trace_id, name, start, duration_ms, usage, input, output, error_count, scores } = trace;
  const spent = usage ? [usage.models.join(", "), `${formatTokens(usage)} tokens`, formatCost(usage)] : [];
  const isCut = [input, output].some((text) => text !== null && text.length >= TURN_LENGTH);
  return (
    <li class="card turn">
      <div class="row">
        <a href={linkTo(["trace", trace_id])}>{name || "Unnamed"}</a>
        <span class="muted">{[formatTime(start), formatMillis(duration_ms), ...spent].join(" · ")}</span>
        {error_count > 0 && <Badge word="error" />}
        {scores.map((score) => (
          <ScoreBadge {...score} />
        ))}
      </div>
      <Said role="user" text={input} />
      <Said role="assistant" text={output} />
      {isCut && <p class="muted">This turn is cut. Its trace has all of it.</p>}
    </li>
  );
}

export function ConversationPage({ view }: PageProps): VNode {
  const [, conversation = ""] = view.segments;
  const summary = useReply<{ conversations: TraceGroup[] }>("/api/v1/llm/conversations", { conversation });
  const turns = useReply<TracesReply>("/api/v1/traces", {
    conversation,
    cursor: view.text("cursor"),
    limit: PAGE_SIZE,
    preview_length: TURN_LENGTH,
  });
  const users = summary.value?.conversations.at(0)?.users ?? [];
  const links = (
    <>
      {users.slice(0, 3).map((user) => (
        <a class="button" href={linkTo(["conversations"], { user })}>
          <span class="clipped party">More by {user}</span>
        </a>
      ))}
      <a class="button" href={linkTo(["traces"], { conversation })}>
        Its traces
      </a>
    </>
  );
  return (
    <Page title="Conversation" note={<code>{conversation}</code>} actions={links}>
      <Loaded from={summary}>
        {({ conversations: [group] }) =>
          group && (
            <Figures
              figures={{
                Turns: formatNumber(group.trace_count),
                "Calls to models": formatNumber(group.usage?.requests ?? 0),
                "Tokens, in → out": formatTokens(group.usage),
                Cost: formatCost(group.usage),
                Length: formatMillis(Date.parse(group.end) - Date.parse(group.start)),
              }}
            />
          )
        }
      </Loaded>
      <Loaded from={turns}>
        {({ traces, next_cursor, warnings }) => (
          <>
            <Warnings warnings={warnings} />
            <Pager view={view} next={next_cursor} />
            {traces.length === 0 && <Empty title="No trace belongs to this conversation" />}
            <ul class="stack turns" aria-label="Turns">
              {traces.toReversed().map((trace) => (
                <Turn key={trace.trace_id} trace={trace} />
              ))}
            </ul>
          </>
        )}
      </Loaded>
    </Page>
  );
}
