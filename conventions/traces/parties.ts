// The attributes by which libraries say whose trace it is, and which conversation it is a turn of.

function association(...names: string[]): string[] {
  const prefixes = ["traceloop.association.properties.", "ai.telemetry.metadata.", "langsmith.metadata.", ""];
  return prefixes.flatMap((prefix) => names.map((name) => prefix + name));
}

/** On one span, the first of these that is present counts. */
export const partyAttributes = {
  user: [
    "user.id",
    "enduser.id",
    "langfuse.user.id",
    "mlflow.trace.user",
    ...association("user_id", "userId"),
    "gen_ai.user",
    "llm.user",
  ],
  conversation: [
    "gen_ai.conversation.id",
    "session.id",
    "langfuse.session.id",
    "mlflow.trace.session",
    ...association("conversation_id", "session_id", "sessionId", "thread_id", "chat_id"),
  ],
};

/** OpenInference keeps a framework's metadata as JSON in one attribute. Its keys count if no attribute does. */
export const partyMetadata = { attribute: "metadata", user: "user_id", conversation: "thread_id" };

export type Party = keyof typeof partyAttributes;
