import { executionError, type PromqlError } from "../errors.js";
import { formatLabels, groupByLabels, groupLabels, labelsKey, metadataLabels } from "../labels.js";
import { omitLabels, onlyLabels, setLabel, type Group, type Labels } from "../labels.js";
import { isComparison, type Operation } from "../syntax/ast.js";
import {
  anyPresent,
  mergeDuplicates,
  newTrack,
  setValue,
  type Frame,
  type Track,
  type Vector,
} from "../vector.js";
import { combinerFor } from "./arithmetic.js";

/**
 * Arithmetic or comparison between two vectors. Series are matched by their labels once. Whether a
 * match is unique is decided per step, because a series may take over from another part-way.
 */
export async function joinVectors(
  frame: Frame,
  operation: Operation,
  left: Vector,
  right: Vector,
): Promise<Vector> {
  const { grid, budget } = frame;
  const [manySide, oneSide] = operation.many?.side === "right" ? [right, left] : [left, right];
  const signature = (track: Track): Labels => groupLabels(track.labels, operation.matching);
  const manyGroups = groupByLabels(manySide, signature);
  const manyPresent = anyPresent(manySide, grid.count);

  const results = new Map<Track, Track[]>();
  for (const [key, group] of groupByLabels(oneSide, signature)) {
    const match = new MatchGroup(frame, operation, partnersByStep(group, manyPresent, operation));
    for (const track of manyGroups.get(key)?.members ?? []) {
      results.set(track, match.join(track));
      if (budget.spend(grid.count)) await budget.pause();
    }
    if (budget.spend(group.members.length * grid.count)) await budget.pause();
  }
  // In the order of the operand, so that the effect of `sort` survives.
  const joined = manySide.flatMap((track) => results.get(track) ?? []);
  return mergeDuplicates(frame, joined);
}

type Partners = (Track | undefined)[];

/** The series of the "one" side at each step. Two are an error unless the other side is empty then. */
function partnersByStep(group: Group<Track>, needed: Uint8Array, operation: Operation): Partners {
  const partners: Partners = new Array(needed.length);
  for (const track of group.members) {
    for (let step = 0; step < needed.length; step++) {
      if (!track.present[step] || !needed[step]) continue;
      const rival = partners[step];
      if (rival) throw manyToMany(group.labels, [track, rival], operation);
      partners[step] = track;
    }
  }
  return partners;
}

function manyToMany(signature: Labels, rivals: Track[], { many }: Operation): PromqlError {
  const side = many?.side === "right" ? "left" : "right";
  return executionError(
    `found duplicate series for the match group ${formatLabels(signature)} on the ${side} hand-side of the ` +
      `operation: [${rivals.map((track) => formatLabels(track.labels)).join(", ")}];` +
      "many-to-many matching not allowed: matching labels must be unique on one side",
  );
}

interface Output {
  track: Track;
  /** The steps that have had a match, even one that a comparison then left out. */
  taken: Uint8Array;
}

/** The series of both sides that share a signature. */
class MatchGroup {
  private readonly outputs = new Map<string, Output>();
  private readonly taken: Uint8Array;

  constructor(
    private readonly frame: Frame,
    private readonly operation: Operation,
    private readonly partners: Partners,
  ) {
    this.taken = new Uint8Array(partners.length);
  }

  /** Joins one series of the "many" side, and returns the result series that this began. */
  join(track: Track): Track[] {
    const combine = combinerFor(this.operation);
    const swapped = this.operation.many?.side === "right";
    const begun: Track[] = [];
    let lastPartner: Track | undefined;
    let output: Output | undefined;
    for (let step = 0; step < this.partners.length; step++) {
      const partner = this.partners[step];
      if (!partner || !track.present[step]) continue;
      if (!output || partner !== lastPartner) output = this.outputFor(track, partner, begun);
      lastPartner = partner;
      if (output.taken[step]) throw this.multipleMatches();
      output.taken[step] = 1;

      const own = track.values[step];
      const value = swapped ? combine(partner.values[step], own) : combine(own, partner.values[step]);
      if (value !== undefined) setValue(output.track, step, value);
    }
    return begun;
  }

  private outputFor(track: Track, partner: Track, begun: Track[]): Output {
    const labels = resultLabels(track, partner, this.operation);
    const key = labelsKey(labels);
    let output = this.outputs.get(key);
    if (!output) {
      const { bool, operator, many } = this.operation;
      const dropName = bool || (isComparison(operator) && track.dropName);
      const taken = many ? new Uint8Array(this.partners.length) : this.taken;
      output = { track: newTrack(this.frame, { labels, dropName }), taken };
      this.outputs.set(key, output);
      begun.push(output.track);
    }
    return output;
  }

  private multipleMatches(): PromqlError {
    const remedy = this.operation.many
      ? "grouping labels must ensure unique matches"
      : "many-to-one matching must be explicit (group_left/group_right)";
    return executionError(`multiple matches for labels: ${remedy}`);
  }
}

function resultLabels(track: Track, partner: Track, { operator, matching, many }: Operation): Labels {
  const labels = isComparison(operator) ? track.labels : omitLabels(track.labels, metadataLabels);
  if (!many) return matching.keep ? onlyLabels(labels, matching.names) : omitLabels(labels, matching.names);
  return many.include.reduce((result, name) => setLabel(result, name, partner.labels.get(name)), labels);
}
