import { CholeskyDecomposition, Matrix } from "ml-matrix";

/** Relative to each diagonal entry: enough to solve a singular system, too little to move a sound one. */
const RIDGE = 1e-11;

/** Weighted least squares that keeps only XᵀWX and XᵀWy, so a sample costs no memory. */
export class NormalEquations {
  private readonly lowerGram: Float64Array;
  readonly moments: Float64Array;
  private targetSquares = 0;

  constructor(readonly width: number) {
    this.lowerGram = new Float64Array(width * width);
    this.moments = new Float64Array(width);
  }

  add(row: Float64Array, target: number, weight: number): void {
    const { width, lowerGram, moments } = this;
    for (let first = 0; first < width; first++) {
      const weighted = weight * row[first];
      const offset = first * width;
      for (let second = 0; second <= first; second++) lowerGram[offset + second] += weighted * row[second];
      moments[first] += weighted * target;
    }
    this.targetSquares += weight * target * target;
  }

  gram(first: number, second: number): number {
    return this.lowerGram[Math.max(first, second) * this.width + Math.min(first, second)];
  }

  /** The best coefficients that use only `columns`. The others are 0. */
  solve(columns: readonly number[]): number[] {
    const coefficients = new Array<number>(this.width).fill(0);
    const used = columns.filter((column) => this.gram(column, column) > 0);
    if (used.length === 0) return coefficients;
    const gram = new Matrix(used.map((first) => used.map((second) => this.gram(first, second))));
    used.forEach((_, index) => gram.set(index, index, gram.get(index, index) * (1 + RIDGE)));
    const moments = Matrix.columnVector(used.map((column) => this.moments[column]));
    const solution = new CholeskyDecomposition(gram).solve(moments);
    used.forEach((column, index) => (coefficients[column] = solution.get(index, 0)));
    return coefficients;
  }

  /** The weighted sum of squared errors of the best fit on `columns`. */
  residual(columns: readonly number[]): number {
    const explained = this.solve(columns).reduce(
      (total, value, column) => total + value * this.moments[column],
      0,
    );
    return Math.max(0, this.targetSquares - explained);
  }
}
