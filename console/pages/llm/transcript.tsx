// A span's messages. All of it is text: nothing is read as HTML or Markdown, and no address is loaded.
import type { VNode } from "preact";
import { useContext, useMemo, useState } from "preact/hooks";
import type { Message, Part, RetrievedDocument, Transcript } from "../../../schemas/traces/transcript.js";
import { CopyButton } from "../../components/snippet.js";
import { counted, formatNumber } from "../../format.js";
import { LongText, patternOf, Some, Sought, Structured } from "./long-text.js";

const RECENT_MESSAGES = 8;
const colouredRoles = ["system", "user", "assistant", "tool"];

type ShownPart = Part & { result?: Part };
type ShownMessage = Omit<Message, "parts"> & { parts: ShownPart[] };

/** Moves each tool's result under the call that asked for it. A result whose call is missing stays where it is. */
function withResultsAtCalls(messages: Message[]): ShownMessage[] {
  const unanswered = new Map<string | undefined, ShownPart>();
  return messages.flatMap((message) => {
    const parts = message.parts.flatMap((original) => {
      const part: ShownPart = { ...original };
      if (part.type === "tool_call" && part.id !== undefined) unanswered.set(part.id, part);
      const call = part.type === "tool_result" ? unanswered.get(part.id) : undefined;
      if (call === undefined) return [part];
      call.result = part;
      unanswered.delete(part.id);
      return [];
    });
    return parts.length === 0 && message.parts.length > 0 ? [] : [{ ...message, parts }];
  });
}

function ToolPart({ part: { type, name, id, text, result } }: { part: ShownPart }): VNode {
  return (
    <div class="inset">
      <div class="inset-title">
        <span class="muted">{type === "tool_call" ? "Calls" : "Result of"}</span> <b>{name ?? "a tool"}</b>
        <code class="muted clipped">{id}</code>
      </div>
      <Structured text={text} />
      {result && (
        <>
          <div class="inset-title divided muted">Tool result</div>
          <Structured text={result.text} />
        </>
      )}
    </div>
  );
}

function PartView({ part }: { part: ShownPart }): VNode {
  const { type, name, text } = part;
  if (type === "tool_call" || type === "tool_result") return <ToolPart part={part} />;
  if (type === "data") return <Structured text={text} />;
  if (type === "text") return <LongText text={text} />;
  return (
    <div class="inset">
      <div class="inset-title muted">
        {type === "reasoning" ? "Reasoning" : `Attached ${name}, not loaded`}
      </div>
      <LongText text={text} isCode={type === "media"} />
    </div>
  );
}

export function MessageCard({
  message: { role, name, parts, finish_reason },
}: {
  message: ShownMessage;
}): VNode {
  const isCutShort = /length|max_tokens|content.filter/i.test(finish_reason ?? "");
  return (
    <article class={`message ${colouredRoles.includes(role) ? role : ""}`} aria-label={role || "value"}>
      <header>
        {role && <b class="clipped">{role}</b>}
        {name && <span class="muted clipped">{name}</span>}
        {isCutShort && <span class="badge warning">stopped by {finish_reason}</span>}
        {parts.length > 0 && <CopyButton text={parts.map(({ text }) => text).join("\n")} />}
      </header>
      {parts.length === 0 && <p class="muted">No content was recorded.</p>}
      <Some items={parts} noun="part">
        {(part) => <PartView part={part} />}
      </Some>
    </article>
  );
}

/** A long history shows its first message and its latest, since those are what the reply answers. */
function Messages({ title, of }: { title: string; of: Message[] }): VNode | null {
  const messages = useMemo(() => withResultsAtCalls(of), [of]);
  const [recent, setRecent] = useState(RECENT_MESSAGES);
  const pattern = patternOf(useContext(Sought));
  if (messages.length === 0) return null;
  const [first, ...rest] = messages.map((message, index) => ({ message, index }));
  const earlier = rest.splice(0, Math.max(0, rest.length - recent));
  const holdsMatch = (part: ShownPart): boolean =>
    [part, part.result].some((each) => each && pattern?.test(each.text));
  const matching = earlier.filter(({ message }) => message.parts.some(holdsMatch)).slice(0, RECENT_MESSAGES);
  const card = ({ message, index }: typeof first): VNode => <MessageCard key={index} message={message} />;
  return (
    <section class="messages" aria-label={title}>
      <h3>{title}</h3>
      {[first, ...matching].map(card)}
      {earlier.length > matching.length && (
        <button class="small cut" onClick={() => setRecent(recent * 8)}>
          Show more ({counted(earlier.length - matching.length, "earlier message")})
        </button>
      )}
      {rest.map(card)}
    </section>
  );
}

function DocumentCard({ document, rank }: { document: RetrievedDocument; rank: number }): VNode {
  const { id, score, text, metadata } = document;
  return (
    <article class="message" aria-label={`Document ${rank}`}>
      <header>
        <b>{rank}</b>
        <code class="muted clipped">{id}</code>
        {score !== undefined && <span class="badge active">score {formatNumber(score)}</span>}
        <CopyButton text={text} />
      </header>
      <LongText text={text} />
      {metadata && (
        <details>
          <summary class="muted">Metadata</summary>
          <LongText text={metadata} isCode />
        </details>
      )}
    </article>
  );
}

export function hasContent({ input, output, documents }: Transcript): boolean {
  return input.length + output.length + documents.length > 0;
}

export function TranscriptView({ transcript }: { transcript: Transcript }): VNode {
  const { input, output, documents, tools } = transcript;
  return (
    <>
      <Messages title="Input" of={input} />
      <Messages title="Output" of={output} />
      {documents.length > 0 && (
        <section class="messages" aria-label="Retrieved documents">
          <h3>Retrieved documents</h3>
          <Some items={documents} noun="document" atFirst={20}>
            {(document, index) => <DocumentCard document={document} rank={index + 1} />}
          </Some>
        </section>
      )}
      {tools.length > 0 && (
        <section class="messages" aria-label="Tools on offer">
          <h3>Tools on offer</h3>
          <Some items={tools} noun="tool" atFirst={10}>
            {({ name, definition }) => (
              <details>
                <summary>{name || "Unnamed"}</summary>
                <LongText text={definition} isCode />
              </details>
            )}
          </Some>
        </section>
      )}
    </>
  );
}
