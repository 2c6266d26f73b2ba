// What OTLP has no field for travels under these attribute keys, which a receiving Cupel takes out again.
// Other releases read them, so they cannot change.

/** On an exemplar, it says that the exemplar describes its point. Its value is the kind of the series. */
export const KIND_MARKER = "cupel.kind";
export const STEP_MARKER = "cupel.step";
/** A time that OTLP cannot hold, in microseconds. */
export const TIME_MARKER = "cupel.time";
/** On a log record: the rest of the event, as JSON. */
export const EVENT_MARKER = "cupel.event";

/** How the bridge names itself in a request. */
export const BRIDGE_USER_AGENT = "cupel-bridge";
