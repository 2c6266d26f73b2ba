import type { Reply } from "../../platform/http/route.js";
import type { Batch } from "../../platform/log/batch.js";
import type { CupelError } from "../../schemas/common/errors.js";
import type { Outcome } from "./outcome.js";

/** The parts of a request that a protocol may look at. Plain data, so it can cross to a worker thread. */
export interface Envelope {
  path: string;
  /** The media type, in lower case and without parameters, or "". */
  mediaType: string;
  headers: Record<string, string | undefined>;
  query: Record<string, string | undefined>;
  maxBodyBytes: number;
}

export type { Reply };

export type Tally = Pick<Outcome, "accepted" | "rejected" | "errors" | "warnings" | "usedReceiveTime">;

/** A way in: a pure decoder, and how its senders expect to be answered. */
export interface Protocol {
  name: string;
  summary: string;
  routes: string[];
  mediaTypes: string[];
  /** Whether an identical body whose items all carry their own time counts as a resend. */
  resendsByDigest: boolean;
  /**
   * Fills `batch`. Gzip and deflate are already undone. A bad item goes to `outcome.reject`;
   * a body that cannot be read at all throws a `CupelError`.
   */
  decode(body: Buffer, envelope: Envelope, batch: Batch, outcome: Outcome): void;
  reply(tally: Tally, envelope: Envelope): Reply;
  /** The protocol's own form of error, if it has one. */
  replyError?(error: CupelError, envelope: Envelope): Reply;
}
