import type { Annotations } from "./annotations.js";
import { seriesOverhead, type Budget } from "./budget.js";
import { functions } from "./functions/catalogue.js";
import type { Selections } from "./load.js";
import type { Evaluator } from "./operands.js";
import { aggregate } from "./operators/aggregation.js";
import { combineScalars, combineVectors } from "./operators/binary.js";
import type { Grid } from "./source.js";
import type { Expression, InstantSelector } from "./syntax/ast.js";
import { subqueryGrid, windowsOf, type Timeline } from "./timeline.js";
import {
  collect,
  isEverPresent,
  mapValues,
  newScalar,
  removeDroppedNames,
  type Sink,
  type Vector,
} from "./vector.js";
import { streamNewest, toSamples, type Windows } from "./windows.js";

export interface QueryState {
  timeline: Timeline;
  selections: Selections;
  budget: Budget;
  annotations: Annotations;
  delayNameRemoval: boolean;
}

/** Evaluates an expression at all steps of a grid at once. The parser has checked every type. */
export class GridEvaluator implements Evaluator {
  readonly budget: Budget;
  readonly annotations: Annotations;

  constructor(
    private readonly query: QueryState,
    readonly grid: Grid,
  ) {
    this.budget = query.budget;
    this.annotations = query.annotations;
  }

  string(node: Expression): string {
    if (node.kind !== "string") throw mistyped(node, "string");
    return node.value;
  }

  async scalar(node: Expression): Promise<Float64Array> {
    const heldBefore = this.budget.samplesHeld;
    const scalar = await this.computeScalar(node);
    await this.releaseOperands(heldBefore, scalar.length);
    return scalar;
  }

  async vector(node: Expression): Promise<Vector> {
    const heldBefore = this.budget.samplesHeld;
    let vector = (await this.computeVector(node)).filter(isEverPresent);
    if (!this.query.delayNameRemoval) vector = removeDroppedNames(this, vector);
    await this.releaseOperands(heldBefore, vector.length * (this.grid.count + seriesOverhead));
    return vector;
  }

  async stream(node: Expression, sink: Sink): Promise<void> {
    if (node.kind === "instant") return streamNewest(this, this.lookbacks(node), "value", sink);
    // Dropping names at once can make two series one, which takes the whole vector to see.
    if (node.kind === "call" && this.query.delayNameRemoval) {
      const definition = functions.get(node.name);
      if (definition?.returns !== "scalar" && definition?.stream)
        return definition.stream(this, node.args, sink);
    }
    for (const track of await this.vector(node)) {
      sink(track, 0, this.grid.count);
      if (this.budget.spend(this.grid.count)) await this.budget.pause();
    }
  }

  async windows(node: Expression): Promise<Windows> {
    if (node.type !== "matrix") throw mistyped(node, "range vector");
    const { timeline, selections } = this.query;
    const windows = windowsOf(node, this.grid, timeline);
    if (node.kind === "range") return { ...windows, series: selections.get(node) ?? [] };

    const inner = new GridEvaluator(this.query, subqueryGrid(node, this.grid, timeline));
    // Even a subquery without series loops over its steps.
    this.budget.hold(inner.grid.count);
    const vector = await inner.vector(node.operand);
    return { ...windows, series: vector.map((track) => toSamples(track, inner.grid)) };
  }

  select(node: InstantSelector, reading: "value" | "timestamp"): Promise<Vector> {
    return collect(this, (sink) => streamNewest(this, this.lookbacks(node), reading, sink));
  }

  private lookbacks(node: InstantSelector): Windows {
    const { timeline, selections } = this.query;
    return { ...windowsOf(node, this.grid, timeline), series: selections.get(node) ?? [] };
  }

  private async releaseOperands(heldBefore: number, resultSize: number): Promise<void> {
    this.budget.samplesHeld = heldBefore + resultSize;
    if (this.budget.spend(resultSize + this.grid.count)) await this.budget.pause();
  }

  private async computeScalar(node: Expression): Promise<Float64Array> {
    switch (node.kind) {
      case "number":
        return newScalar(this).fill(node.value);
      case "negation":
        return (await this.scalar(node.operand)).map((value) => -value);
      case "binary":
        return combineScalars(this, node);
      case "call": {
        const definition = functions.get(node.name);
        if (definition?.returns === "scalar") return definition.evaluate(this, node.args);
      }
    }
    throw mistyped(node, "scalar");
  }

  private async computeVector(node: Expression): Promise<Vector> {
    switch (node.kind) {
      case "instant":
        return this.select(node, "value");
      case "negation":
        return mapValues(this, await this.vector(node.operand), (value) => -value);
      case "binary":
        return combineVectors(this, node);
      case "aggregation":
        return aggregate(this, node);
      case "call": {
        const definition = functions.get(node.name);
        if (definition && definition.returns !== "scalar") return definition.evaluate(this, node.args);
      }
    }
    throw mistyped(node, "instant vector");
  }
}

function mistyped(node: Expression, expected: string): TypeError {
  return new TypeError(`A ${node.kind} node of type ${node.type} was evaluated as a ${expected}`);
}
