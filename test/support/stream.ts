import { createParser } from "eventsource-parser";
import type { Api } from "./api.js";
import { eventually } from "./processes.js";

/** Opens the live stream and gathers what it gives. */
export async function openStream(api: Api, query = "", headers: Record<string, string> = {}) {
  const closing = new AbortController();
  const response = await fetch(`${api.url}/api/v1/stream${query}`, {
    headers: { ...api.headers, ...headers },
    signal: closing.signal,
  });
  if (!response.ok) throw new Error(`${response.status} ${await response.text()}`);
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- checked by assertions
  const messages: { id: string; type: string; data: any }[] = [];
  const parser = createParser({
    onEvent: ({ id, event, data }) => messages.push({ id: id!, type: event!, data: JSON.parse(data) }),
  });
  const read = async () => {
    for await (const text of response.body!.pipeThrough(new TextDecoderStream())) parser.feed(text);
  };
  return {
    messages,
    /** Whether the server ended it in good order. */
    ended: read().then(
      () => true,
      () => false,
    ),
    close: () => closing.abort(),
    atLeast: (count: number) =>
      eventually(() => {
        if (messages.length < count) throw new Error(`Only ${messages.length} of ${count} messages came`);
        return messages;
      }),
  };
}
