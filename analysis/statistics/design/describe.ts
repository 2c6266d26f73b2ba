// Says what the design is, and what about it should make a reader careful.
import type { CompareSettings, DesignReply } from "../../../schemas/experiments/compare.js";
import { quote } from "../../../schemas/common/errors.js";
import { counted, formatNumber, percent, plural, testTitles, unitNoun } from "../compare/wording.js";
import { ranInTurn, TIME } from "./drift.js";
import { countLevels, crossed, groupFactor, isNested, RUN_TAG, type Factor } from "./factors.js";
import type { Design } from "./layout.js";
import type { Circumstances, Study, StudyGroup } from "./study.js";
import { meanOf, total, type Cell } from "./table.js";

function cellsOf({ groups }: Study): Cell[] {
  return groups.flatMap(({ cells }) => cells);
}

/** The factor with the fewest levels, which limits what the data can show. Nothing if samples are independent. */
export function coarsest(study: Study, { unit, clusters }: Design = study.design): Factor | undefined {
  if (clusters.length === 0) return unit;
  const cells = cellsOf(study);
  const counts = clusters.map(({ factor }) => countLevels(cells, factor));
  return clusters[counts.indexOf(Math.min(...counts))].factor;
}

/** The name of one value of `unit`. Runs that are paired by their seed are still runs. */
export function unitName(study: Study, unit: Factor | undefined, noun = "sample"): string {
  const { per, run } = study.clues;
  const cells = cellsOf(study);
  if (unit === undefined) {
    if (study.isCollapsed) return (per ?? run)?.name ?? "run";
    return run && countLevels(cells, crossed(run, groupFactor)) === total(cells) ? run.name : noun;
  }
  const own = crossed(unit, groupFactor);
  const twin = [per, run].find(
    (factor) => factor && isNested(cells, own, factor) && isNested(cells, crossed(factor, groupFactor), own),
  );
  return (twin ?? unit).name;
}

function countUnits(study: Study, unit: Factor | undefined): number {
  const cells = cellsOf(study);
  if (unit === undefined) return total(cells);
  const isShared = study.design.paired || unit !== study.design.unit;
  return countLevels(cells, isShared ? unit : crossed(unit, groupFactor));
}

function statedQuantity(
  { window, isCollapsed }: Study,
  settings: CompareSettings,
  statistic: string,
): string {
  const { per_aggregation: aggregation = "mean" } = settings;
  const compared = `the ${statistic} is compared`;
  if (window === undefined)
    return isCollapsed ? `each gives its ${aggregation} value, and ${compared}` : compared;
  const steps =
    window.to - window.from === 1
      ? `value at step ${window.from}`
      : `${aggregation} over steps ${window.from} to ${window.to - 1}`;
  return `each gives its ${steps}${window.longest >= window.to ? ", the last that all have in common," : ","} and ${compared}`;
}

export function designReply(
  study: Study,
  settings: CompareSettings,
  { noun }: Circumstances,
  pairedUnits: number | undefined,
): DesignReply {
  const { design, window } = study;
  const outer = coarsest(study);
  const unit = unitName(study, outer, noun);
  const units = pairedUnits ?? countUnits(study, outer);
  const isAuto = settings.test === "auto";
  const statistic = isAuto ? settings.statistic : "mean";
  const sequential = isAuto && settings.sequential === true;
  const pairedBy = design.paired ? design.unit?.name : undefined;
  const hasSeveral =
    outer && countLevels(cellsOf(study), crossed(outer, groupFactor)) < total(cellsOf(study));
  const others = design.clusters.map(({ factor }) => factor).filter((factor) => factor !== outer);
  const clauses = [
    `The independent units are ${counted(units, unitNoun(unit))}`,
    pairedBy && (pairedBy === unit ? "which the groups share" : `paired by ${quote(pairedBy)}`),
    others.length > 0 && `also clustered by ${others.map(({ name }) => quote(name)).join(" and ")}`,
    design.strata && `compared within each value of ${quote(design.strata.name)}`,
  ].filter(Boolean);
  const looks = sequential ? " in a way that holds however often one looks" : "";
  return {
    unit,
    units,
    paired_by: pairedBy ?? null,
    clustered_by: design.clusters.length > 0 || hasSeveral ? unit : null,
    stratified_by: design.strata?.name ?? null,
    steps: window ? { from: window.from, to: window.to } : null,
    statistic,
    sequential,
    reason: `${clauses.join(", ")}; ${statedQuantity(study, settings, statistic)}${looks}.`,
  };
}

function lossWarnings(
  { name, lost, attempted, shortRuns }: StudyGroup,
  { isCollapsed }: Study,
): (string | false)[] {
  const of = `of the ${attempted} requests of ${quote(name)}`;
  return [
    lost.failed > 0 && `${lost.failed} ${of} failed (${percent(lost.failed / attempted)}).`,
    lost.unfinished > 0 &&
      `${lost.unfinished} ${of} started and never finished, so their values are missing.`,
    lost.diverged > 0 &&
      (isCollapsed
        ? `${lost.diverged} of the ${attempted} runs of ${quote(name)} diverged, and the difference leaves out their ${counted(lost.diverged, "non-finite value")}.`
        : `The tests leave out ${counted(lost.diverged, "non-finite value")} of ${quote(name)}.`),
    shortRuns > 0 &&
      `${counted(shortRuns, "run")} of ${quote(name)} ended before the steps that are compared, and cannot count.`,
  ];
}

function stepWarnings(study: Study, settings: CompareSettings): (string | false)[] {
  const { window, design, isNumberedList, clues } = study;
  const named = { pair_by: clues.pairBy, cluster_by: clues.clusterBy };
  const unused = (["pair_by", "cluster_by"] as const).filter((key) => settings[key] && !named[key]);
  const soleSteps = clues.groups.map((cells) =>
    cells.every(({ step }) => step === cells[0].step) ? cells[0].step : -1,
  );
  const isUneven = window === undefined && Math.min(...soleSteps) >= 0 && new Set(soleSteps).size > 1;
  return [
    isUneven &&
      `The groups were measured at different steps (${soleSteps.join(", ")}), which is part of the difference.`,
    window !== undefined &&
      window.longest >= window.to &&
      `Some runs go on to step ${window.longest}, but they are compared at common steps, up to step ${window.to - 1}.`,
    ...unused.map(
      (key) =>
        settings.test === "auto" &&
        `"${key}" is ${quote(settings[key])}, which is not one value for a whole run. ` +
          `The steps of a run are not independent, so runs are compared instead.`,
    ),
    isNumberedList &&
      !design.unit &&
      !clues.run &&
      `The samples are numbered steps, but form no curve, so each is taken as a trial of its own. ` +
        `If they are the steps of a training run, send each run's "${RUN_TAG}".`,
  ];
}

function timeWarning({ design, clues }: Study): string | false {
  const drift = design.clusters.find(({ factor }) => factor.name === TIME);
  const remedy = "Run the groups side by side, in turns, to tell the two apart.";
  if (design.unit?.name === TIME)
    return "The values drift over time, so the groups are compared within blocks of time.";
  if (drift?.wanders)
    return `The values drift over time, and the groups ran at different times, so the interval allows for that drift. ${remedy}`;
  if (drift) return "The values drift over time, so blocks of time are the units.";
  const isExposed = clues.usesTime && !clues.run && clues.groups.length > 1 && ranInTurn(clues.groups);
  return (
    isExposed &&
    `The groups ran at different times, so any drift in between, as of load, is part of the difference. ${remedy}`
  );
}

/** How far two groups' mixes must be apart for the reader to be told. */
const UNEVEN_MIX = 0.1;

function mixWarning({ design: { strata }, clues: { groups } }: Study): string | false {
  if (strata === undefined) return false;
  const [first, ...others] = groups.map((cells) => {
    const shares = new Map<number, number>();
    const size = total(cells);
    for (const cell of cells)
      shares.set(strata.of(cell), (shares.get(strata.of(cell)) ?? 0) + cell.count / size);
    return shares;
  });
  const uneven = others.findIndex((other) =>
    [...first].some(([level, share]) => Math.abs(share - (other.get(level) ?? 0)) > UNEVEN_MIX),
  );
  if (uneven < 0) return false;
  const raw = formatNumber(meanOf(groups[uneven + 1]) - meanOf(groups[0]));
  return (
    `The groups have different mixes of ${quote(strata.name)}, so like is compared with like; the plain means ` +
    `differ by ${raw}. Only if the treatment itself decides that tag, name it in "ignore_tags".`
  );
}

function misfitWarnings(study: Study, settings: CompareSettings): (string | false)[] {
  if (settings.test === "auto") return [];
  const { design, found, hasCurves, window } = study;
  const advice = `Leave out "test" to follow the design.`;
  const title = testTitles[settings.test];
  const outer = coarsest(study, found);
  const cells = cellsOf(study);
  const taken = design.unit ? crossed(design.unit, groupFactor) : undefined;
  const independent = outer && countLevels(cells, crossed(outer, groupFactor));
  const overcounts =
    independent !== undefined && independent < (taken ? countLevels(cells, taken) : total(cells));
  const dependence =
    hasCurves && window === undefined
      ? "The samples are steps of runs"
      : overcounts && `The samples come in ${plural(unitNoun(outer?.name ?? ""))}`;
  const ignored = [
    settings.cluster_by !== undefined && "cluster_by",
    settings.statistic !== "mean" && "statistic",
    settings.sequential === true && "sequential",
  ].filter((key) => key !== false);
  return [
    dependence &&
      `${dependence}, and so are not independent as ${title} assumes: p-values may be far too small. ${advice}`,
    found.paired &&
      !design.paired &&
      settings.pair_by === undefined &&
      `The groups share the values of ${quote(found.unit?.name)}, which ${title} does not use. ${advice}`,
    found.strata !== undefined &&
      `The values depend on ${quote(found.strata.name)}, which ${title} does not allow for. ${advice}`,
    ...ignored.map((key) => `"${key}" has no effect on ${title}. ${advice}`),
  ];
}

function absenceWarnings(study: Study, settings: CompareSettings): (string | false)[] {
  const cells = cellsOf(study);
  const { clusterBy } = study.clues;
  const lacking = clusterBy ? total(cells.filter((cell) => !clusterBy.has(cell))) : 0;
  return [
    study.unassigned > 0 &&
      `Samples without the tag ${quote(settings.per)} are left out: ${study.unassigned}.`,
    lacking > 0 &&
      `${counted(lacking, "sample")} without the tag ${quote(clusterBy?.name)} count as independent.`,
    settings.margin !== undefined &&
      settings.lower_is_better === undefined &&
      `To be told whether a group is no worse, say whether lower or higher values are better.`,
  ];
}

export function designWarnings(study: Study, settings: CompareSettings): string[] {
  return [
    ...misfitWarnings(study, settings),
    ...study.groups.flatMap((group) => lossWarnings(group, study)),
    ...stepWarnings(study, settings),
    ...absenceWarnings(study, settings),
    timeWarning({ ...study, design: study.found }),
    mixWarning(study),
  ].filter((warning) => warning !== false);
}
