import { channel } from "node:diagnostics_channel";
import { misuse } from "./misuse.js";
import type { EventOptions } from "./options.js";
import type { Recorder } from "./recorder.js";

/** Turns a channel's message into an event, or gives `undefined` to skip it. */
export type ToEvent = (
  message: unknown,
  channelName: string,
) => (EventOptions & { name?: string }) | undefined;

/** `{measurements, metadata}` is taken as it is. Of any other object, numbers are measured and text is kept. */
function usualEvent(message: unknown): EventOptions {
  if (typeof message === "number") return { measurements: { value: message } };
  if (typeof message !== "object" || message === null) return { metadata: { message } };
  if ("measurements" in message || "metadata" in message) return message as EventOptions;
  const entries = Object.entries(message);
  // Other objects are left out: Node's own channels pass whole requests, credentials and all.
  const isKept = (value: unknown): boolean =>
    typeof value === "string" || typeof value === "boolean" || value instanceof Error;
  return {
    measurements: Object.fromEntries(entries.filter(([, value]) => typeof value === "number")),
    metadata: Object.fromEntries(entries.filter(([, value]) => isKept(value))),
  };
}

/** Returns the way to unsubscribe. */
export function bridgeChannel(
  recorder: Recorder,
  channelName: string,
  toEvent: ToEvent = usualEvent,
): () => void {
  if (typeof channelName !== "string") throw misuse("bridge", '"channelName"', channelName, "a string");
  if (typeof toEvent !== "function") throw misuse("bridge", '"toEvent"', toEvent, "a function");
  const source = channel(channelName);
  const forward = (message: unknown): void => {
    const event = recorder.problems.guard(() => toEvent(message, channelName));
    if (event) recorder.event("bridge", event.name ?? channelName.replaceAll(":", "."), () => event);
  };
  source.subscribe(forward);
  return () => source.unsubscribe(forward);
}
