/** What rounding lost when `total` was computed as `left + right` (Kahan and Neumaier). */
export function roundingError(left: number, right: number, total: number): number {
  return Math.abs(left) >= Math.abs(right) ? left - total + right : right - total + left;
}

/** A sum that keeps what each addition rounds away, so that a small total survives large terms. */
export class CompensatedSum {
  rounded = 0;
  error = 0;

  add(value: number): void {
    const total = this.rounded + value;
    this.error = Number.isFinite(total) ? this.error + roundingError(this.rounded, value, total) : 0;
    this.rounded = total;
  }

  get value(): number {
    return this.rounded + this.error;
  }
}
