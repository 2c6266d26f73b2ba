import type { Log } from "../../platform/log/log.js";
import type { Platform } from "../../platform/platform.js";
import { SYSTEM_TENANT } from "../../schemas/log/retention.js";

/** For each target, the log that it was first sent. */
const FIRST_LOGS = "bridge_first_logs";

/** A target that was sent an earlier log has had what this one repeats of it. A new target has not. */
export async function hasMovedLogs(
  { book, documents }: Platform,
  target: string,
  identity: string,
): Promise<boolean> {
  if (book === undefined) return false;
  const first = await documents.get<{ log: string }>(SYSTEM_TENANT, FIRST_LOGS, target);
  if (first === undefined) await documents.putDirectly(FIRST_LOGS, new Map([[target, { log: identity }]]));
  return first !== undefined && first.body.log !== identity;
}

/** The log's identity is in the name, so that a log made anew is read from its start. */
export function bookmarkName(target: string, identity: string): string {
  return `bridge.${target}.${identity}`;
}

/**
 * Where one target is in one partition. The end of a range is saved before the range is sent, so that
 * whoever sends it again cuts the same requests, and the receiver can tell that they are resends.
 */
export class Position {
  #saving: Promise<void> = Promise.resolve();

  private constructor(
    private readonly log: Log,
    private readonly name: string,
    private readonly partition: number,
    /** Everything before this offset is delivered. */
    public sent: number,
    /** The end of the range that is on its way, if it is past `sent`. */
    public planned: number,
  ) {}

  static async load(log: Log, name: string, partition: number, from: "start" | "end"): Promise<Position> {
    const saved = (await log.loadBookmark(name)).get(partition);
    const planned = (await log.loadBookmark(`${name}.planned`)).get(partition) ?? 0;
    const sent = saved ?? (await log.bounds())[partition][from];
    const position = new Position(log, name, partition, sent, planned);
    if (saved === undefined) await position.save();
    return position;
  }

  async plan(end: number): Promise<void> {
    await this.log.saveBookmark(`${this.name}.planned`, new Map([[this.partition, end]]));
    this.planned = end;
  }

  /** Saves run in turn, so that an older offset never lands after a newer one. */
  save(sent = this.sent): Promise<void> {
    this.sent = sent;
    const write = (): Promise<void> => this.log.saveBookmark(this.name, new Map([[this.partition, sent]]));
    return (this.#saving = this.#saving.then(write, write));
  }
}
