// A trace's scores, and the controls that add one.
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { OutlineReply } from "../../../schemas/traces/traces.js";
import { post } from "../../api.js";
import { Input } from "../../components/fields.js";
import { Failure } from "../../components/states.js";
import { formatTime } from "../../format.js";
import { useAction } from "../../loading.js";
import { distinct } from "../../records.js";
import { linkTo } from "../../view.js";
import { LongText, Some } from "../llm/long-text.js";
import { ScoreBadge, THUMBS } from "../llm/usage.js";

interface Draft {
  name: string;
  value: string;
  comment: string;
}

const blank: Draft = { name: "", value: "", comment: "" };

/** The tags let the score be compared by model and by service, as the trace's cost can be. */
function addScore(
  { trace_id, spans, usage }: OutlineReply,
  { name, value, comment }: Draft,
): Promise<unknown> {
  if (name.trim() === "" || value.trim() === "" || !Number.isFinite(Number(value)))
    throw new Error("A score needs a name and a number.");
  return post("/api/v1/events?wait=true", {
    type: "event",
    name: "gen_ai.evaluation.result",
    trace_id,
    experiment_id: spans[0].experiment_id,
    run_id: spans[0].run_id,
    tags: { service: spans[0].service, model: usage?.models.join(", ") || undefined },
    metadata: {
      "gen_ai.evaluation.name": name.trim(),
      "gen_ai.evaluation.score.value": Number(value),
      "gen_ai.evaluation.explanation": comment || undefined,
    },
  });
}

export function Scores({ trace, onAdded }: { trace: OutlineReply; onAdded: () => void }): VNode {
  const { scores } = trace;
  const [draft, setDraft] = useState<Draft>();
  const adding = useAction(() => {
    setDraft(undefined);
    onAdded();
  });
  const names = distinct(scores.map(({ name }) => name));
  const latest = names.map((name) => scores.find((score) => score.name === name)!);
  const thumb = (label: string, value: number): VNode => {
    const isGiven = latest.some((score) => score.name === THUMBS && score.value === value);
    const give = (): void =>
      adding.run(async () => addScore(trace, { ...blank, name: THUMBS, value: String(value) }));
    return (
      <button aria-pressed={isGiven} disabled={adding.isBusy} onClick={isGiven ? undefined : give}>
        {label}
      </button>
    );
  };
  const field = (key: keyof Draft): { value: string; onChange: (text: string) => void } => ({
    value: draft![key],
    onChange: (text) => setDraft((before) => before && { ...before, [key]: text }),
  });
  const hasDetails =
    scores.length > latest.length || scores.some(({ comment, span_id }) => comment ?? span_id);
  return (
    <section class="card scores" aria-label="Scores">
      <div class="heading">
        <div class="row badges">
          <h2>Scores</h2>
          {latest.length === 0 && <span class="muted">None yet</span>}
          {latest.map((score) =>
            score.value === null ? (
              <ScoreBadge {...score} />
            ) : (
              <a href={linkTo([""], { metric: score.name })}>
                <ScoreBadge {...score} />
              </a>
            ),
          )}
        </div>
        <div class="row switch">
          {thumb("Thumbs up", 1)}
          {thumb("Thumbs down", 0)}
          <button aria-expanded={draft !== undefined} onClick={() => setDraft(draft ? undefined : blank)}>
            Add a score
          </button>
        </div>
      </div>
      {draft && (
        <div class="toolbar">
          <Input label="Name" placeholder="helpfulness" suggestions={names} {...field("name")} />
          <Input label="Value" type="number" size="short" {...field("value")} />
          <Input label="Comment" size="wide" {...field("comment")} />
          <button
            class="primary"
            disabled={adding.isBusy}
            onClick={() => adding.run(async () => addScore(trace, draft))}
          >
            Save
          </button>
        </div>
      )}
      <Failure error={adding.error} />
      {hasDetails && (
        <details open={scores.length <= 3}>
          <summary class="muted">Every score, with its comment</summary>
          <Some items={scores} noun="score">
            {(score) => (
              <div class="row given">
                <span class="muted">{formatTime(score.timestamp)}</span>
                <ScoreBadge {...score} />
                {score.span_id && (
                  <a href={linkTo(["trace", trace.trace_id], { span: score.span_id })}>Its span</a>
                )}
                {score.comment && <LongText text={score.comment} />}
              </div>
            )}
          </Some>
        </details>
      )}
    </section>
  );
}
