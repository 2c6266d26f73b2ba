// Writes that may not fit the log's limit on a record, which is the Kafka operator's to set and may be unknown.
import { asBuffer } from "../bytes/as-buffer.js";
import { decodeFrame, encodeFrame } from "./frame.js";
import { RecordsTooLarge, type NewRecord, type Positions } from "./log.js";
import type { PlacedFrame } from "./placement.js";
import { encodeRecord } from "./record.js";

export type Frame = Required<PlacedFrame>;

interface Piece extends NewRecord {
  frame: Uint8Array;
}

function pieceOf(partition: number, frame: Uint8Array): Piece {
  return { partition, frame, value: encodeRecord([frame]) };
}

/** None, for a single item. A resend is cut in the same places, so each half meets its original under its own key. */
function halvesOf({ partition, frame }: Piece): Piece[] {
  const batch = decodeFrame(asBuffer(frame));
  const { size, resendKey } = batch;
  if (size === 1) return [];
  let dealt = 0;
  return [...batch.split(() => (dealt++ < size / 2 ? 0 : 1))].map(([index, half]) => {
    if (resendKey !== undefined) half.resendKey = `${resendKey}~${index}`;
    return pieceOf(partition, encodeFrame(half));
  });
}

/**
 * Offers the largest frame by itself, and halves it if the log refuses it. Once the log takes the largest, it takes
 * the rest. So when this throws `RecordsTooLarge` for an item that cannot be cut, none of the frames is in the log.
 */
export async function appendLargestFirst(
  frames: Frame[],
  append: (records: NewRecord[]) => Promise<Positions>,
): Promise<Positions> {
  const pieces = frames.map(({ partition, bytes }) => pieceOf(partition, bytes));
  for (;;) {
    const largest = pieces.reduce((best, piece) => (piece.value.length > best.value.length ? piece : best));
    let positions: Positions;
    try {
      positions = await append([largest]);
    } catch (error) {
      const halves = error instanceof RecordsTooLarge ? halvesOf(largest) : [];
      if (halves.length === 0) throw error;
      pieces.splice(pieces.indexOf(largest), 1, ...halves);
      continue;
    }
    const rest = pieces.filter((piece) => piece !== largest);
    return rest.length === 0 ? positions : new Map([...positions, ...(await append(rest))]);
  }
}
