// From a table to a study: the cells that count, what was lost on the way, and the design that they follow.
import type { CompareSettings, Losses } from "../../../schemas/experiments/compare.js";
import { pairedTests } from "../compare/choice.js";
import { prepareGroups } from "../compare/groups.js";
import { TIME } from "./drift.js";
import { absentFactor, countLevels, crossed, groupFactor, isNested, MANY_LEVELS } from "./factors.js";
import { RUN_TAG, stepFactor, tagFactors, type Factor } from "./factors.js";
import { findDesign, type Clues } from "./find-design.js";
import type { Design } from "./layout.js";
import { collapse, finalValues, findCurves, type StepWindow } from "./runs.js";
import { byGroup, total, type Cell, type Table } from "./table.js";

/** What became of a group's requests, where that is known apart from the metric. */
export interface Attempts {
  attempted: number;
  failed: number;
  unfinished: number;
}

export interface Circumstances {
  /** What one sample is. */
  noun?: "sample" | "request";
  /** By the name of the group. */
  attempts?: ReadonlyMap<string, Attempts>;
  /** The share of its planned size that the experiment has reached. */
  progress?: number;
  /** A tag within whose values run ids are unique. */
  runsWithin?: string;
}

export interface StudyGroup {
  name: string;
  /** Those that have values. */
  cells: Cell[];
  lost: Losses;
  attempted: number;
  /** Runs that ended before the steps that are compared. */
  shortRuns: number;
}

export interface Study {
  /** The baseline is first. */
  groups: StudyGroup[];
  design: Design;
  /** What the data calls for, where the caller's test takes it otherwise. */
  found: Design;
  /** Set while the cells are merged samples. */
  reduced: Table["reduced"];
  /** Whether each cell is a run, and no sample. */
  isCollapsed: boolean;
  window?: StepWindow;
  /** Whether the samples are steps of curves, whatever the test makes of them. */
  hasCurves: boolean;
  /** Whether they have steps that were taken as the numbers of separate trials. */
  isNumberedList: boolean;
  /** How many samples lack the tag of `per`. */
  unassigned: number;
  clues: Clues;
}

interface Stage extends Pick<Study, "isCollapsed" | "window"> {
  cells: Cell[];
  tags: Factor[];
  short: Cell[];
}

type Named = Pick<Clues, "per" | "pairBy" | "clusterBy" | "run">;

function namedFactors(tags: Factor[], settings: CompareSettings, { runsWithin }: Circumstances): Named {
  const tagged = (key: string | undefined): Factor | undefined => tags.find(({ name }) => name === key);
  const named = (key: string | undefined): Factor | undefined =>
    key === undefined ? undefined : (tagged(key) ?? (key === "step" ? stepFactor() : absentFactor(key)));
  const scope = tagged(runsWithin);
  const scoped = (factor: Factor | undefined): Factor | undefined =>
    factor && scope ? { ...factor, of: crossed(factor, scope).of } : factor;
  const per = scoped(named(settings.per));
  const run = settings.ignore_tags?.includes(RUN_TAG) ? undefined : scoped(tagged(RUN_TAG));
  return {
    per,
    pairBy: named(settings.pair_by),
    clusterBy: named(settings.cluster_by),
    run: settings.per === RUN_TAG ? per : run,
  };
}

function aggregated(stage: Stage, { per, pairBy, clusterBy }: Named, settings: CompareSettings): Stage {
  const { per_aggregation: aggregation = "mean" } = settings;
  if (per === undefined || aggregation === "mean") return stage;
  const unit = crossed(per, ...[pairBy, clusterBy].filter((factor) => factor !== undefined));
  const tags = stage.tags.filter((tag) => isNested(stage.cells, crossed(unit, groupFactor), tag));
  return { ...stage, cells: collapse(stage.cells, unit, aggregation), tags, isCollapsed: true };
}

function groupsOf(
  table: Table,
  stage: Stage,
  settings: CompareSettings,
  { attempts }: Circumstances,
): StudyGroup[] {
  const [cells, short] = [stage.cells, stage.short].map((all) => byGroup(all, table.groups.length));
  const empty = table.groups.map((name) => ({ name, values: [] }));
  return prepareGroups(empty, settings).map(({ name }) => {
    const place = table.groups.indexOf(name);
    const own = cells[place] ?? [];
    const diverged = total(own, "nonFinite");
    const seen = total(own) + diverged + total(own, "failed");
    const known = stage.isCollapsed ? undefined : attempts?.get(name);
    const { attempted = seen, failed = total(own, "failed"), unfinished = 0 } = known ?? {};
    const all = Math.max(attempted, failed + unfinished + diverged);
    return {
      name,
      cells: own.filter(({ count }) => count > 0),
      lost: { failed, unfinished, diverged, share: (failed + unfinished + diverged) / all || 0 },
      attempted: all,
      shortRuns: short[place]?.length ?? 0,
    };
  });
}

function designOf(
  groups: StudyGroup[],
  stage: Stage,
  named: Named,
  settings: CompareSettings,
): [Design, Clues] {
  const present = groups.map(({ cells }) => cells).filter((cells) => cells.length > 0);
  const isUsable = (name: string): boolean => !settings.ignore_tags?.includes(name);
  const { run } = named;
  const runCounts = run ? present.map((cells) => countLevels(cells.filter(run.has), run)) : [];
  const clues: Clues = {
    ...named,
    groups: present,
    tags: stage.tags.filter(({ name }) => isUsable(name) && (name !== RUN_TAG || run !== undefined)),
    run: runCounts.every((count) => count >= 2) ? run : undefined,
    usesTime: isUsable(TIME) && !stage.isCollapsed,
  };
  const design = findDesign(clues);
  const hasItems = design.paired && design.unit && countLevels(present.flat(), design.unit) >= MANY_LEVELS;
  // The curves of a single run, such as those of its workers, do not stand for other runs.
  const isOneRun = stage.window && run && runCounts.includes(1) && !hasItems;
  return [isOneRun ? { unit: run, paired: false, clusters: [] } : design, clues];
}

/** A named test takes the samples as the caller says. Only a paired test that lacks its key borrows the one found. */
function designAsNamed({ per, pairBy }: Named, found: Design, { test }: CompareSettings): Design {
  if (!pairedTests.includes(test)) return { unit: per, paired: false, clusters: [] };
  const key = pairBy ?? (found.paired ? found.unit : undefined);
  return { unit: key ?? per, paired: key !== undefined, clusters: [] };
}

export function studyOf(table: Table, settings: CompareSettings, circumstances: Circumstances): Study {
  const { from_step: from, to_step: to, test } = settings;
  const tags = tagFactors(table);
  const named = namedFactors(tags, settings, circumstances);
  const cells = table.cells.filter(
    (cell) => (to === undefined || (cell.step >= 0 && cell.step < to)) && (named.per?.has(cell) ?? true),
  );
  const samples: Stage = {
    cells: from === undefined ? cells : cells.filter(({ step }) => step >= from),
    tags,
    short: [],
    isCollapsed: false,
  };
  const heedsSteps = !settings.ignore_tags?.includes("step") && settings.per !== "step";
  const isTrial = settings.latency === true || cells.every(({ mean }) => mean === 0 || mean === 1);
  const curves = heedsSteps ? findCurves(cells, tags, named.per ?? named.run, isTrial) : undefined;

  let [stage, forDesign] = [aggregated(samples, named, settings), named];
  if (curves) {
    const { cells: finals, unfinished: short, window } = finalValues(curves.curves, settings);
    stage = { cells: finals, tags: curves.factors, short, window, isCollapsed: true };
    const constant = (factor: Factor | undefined): Factor | undefined =>
      curves.factors.some(({ name }) => name === factor?.name) ? factor : undefined;
    forDesign = { ...named, pairBy: constant(named.pairBy), clusterBy: constant(named.clusterBy) };
  }
  let groups = groupsOf(table, stage, settings, circumstances);
  const [found, clues] = designOf(groups, stage, forDesign, settings);
  if (test !== "auto" && curves && (named.per === undefined || named.pairBy !== forDesign.pairBy)) {
    stage = aggregated(samples, named, settings);
    groups = groupsOf(table, stage, settings, circumstances);
  }
  return {
    groups,
    design: test === "auto" ? found : designAsNamed(named, found, settings),
    found,
    reduced: stage.isCollapsed ? undefined : table.reduced,
    isCollapsed: stage.isCollapsed,
    window: stage.window,
    hasCurves: curves !== undefined,
    isNumberedList: heedsSteps && !curves && cells.some(({ step }) => step !== cells[0].step),
    unassigned: total(table.cells.filter((cell) => named.per?.has(cell) === false)),
    clues,
  };
}
