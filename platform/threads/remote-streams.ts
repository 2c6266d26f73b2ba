// Streams of bytes from one thread to another. The reader asks for each piece, so nothing piles up between them.

/** A copy that has its memory to itself, and so can move to another thread. */
export function movableCopy(piece: Uint8Array | string): Uint8Array {
  return typeof piece === "string" ? new TextEncoder().encode(piece) : new Uint8Array(piece);
}

/** The streams that one thread offers, by the id of the call that opened each. */
export class OfferedStreams {
  readonly #open = new Map<number, AsyncIterator<Uint8Array | string>>();

  has(id: number): boolean {
    return this.#open.has(id);
  }

  offer(id: number, pieces: AsyncIterable<Uint8Array | string>): void {
    this.#open.set(id, pieces[Symbol.asyncIterator]());
  }

  /** Gives `undefined` at the end. */
  async pull(id: number): Promise<Uint8Array | undefined> {
    const pieces = this.#open.get(id);
    if (pieces === undefined) throw new Error("The stream was closed before its end");
    const { done, value } = await pieces.next();
    return done ? undefined : movableCopy(value);
  }

  close(id: number): void {
    this.#open
      .get(id)
      ?.return?.()
      .catch(() => undefined);
    this.#open.delete(id);
  }
}

/** The reader's side of an offered stream. */
export async function* pulled(pull: () => Promise<Uint8Array | undefined>): AsyncGenerator<Uint8Array> {
  for (let piece = await pull(); piece !== undefined; piece = await pull()) yield piece;
}
