import { CupelError } from "../../schemas/common/errors.js";
import { limits } from "../../schemas/common/limits.js";

const TIMES_THE_BODY_LIMIT = 4;

/**
 * Bounds what one request may decode to. Tags that are sent once are repeated in every series or record
 * under them, so a small body could otherwise fill the memory.
 */
export class Expansion {
  readonly #limit: number;
  #characters = 0;

  constructor(maxBodyBytes: number) {
    this.#limit = TIMES_THE_BODY_LIMIT * Math.max(maxBodyBytes, limits.bodyBytes);
  }

  add(characters: number): void {
    this.#characters += characters;
    if (this.#characters <= this.#limit) return;
    throw new CupelError(
      "body_too_large",
      `With its shared tags spelled out, the request is over the limit of ${this.#limit} characters. ` +
        "Send smaller batches or shorter tags.",
    );
  }
}
