const FINEST_SCALE = 3;
const MAX_BUCKETS = 160;

/** The buckets of a stored histogram point. */
export interface Buckets {
  bounds: Float64Array;
  /** NaN unless the buckets are exponential. */
  scale: number;
}

/** Takes in a bound that is the same as `bound`, but was computed at another scale. */
export function withTolerance(bound: number): number {
  return Number.isFinite(bound) ? bound - Math.abs(bound) * 1e-12 : bound;
}

class Magnitudes {
  #least = Infinity;
  #greatest = 0;

  add(magnitude: number): void {
    this.#least = Math.min(this.#least, magnitude);
    this.#greatest = Math.max(this.#greatest, magnitude);
  }

  /** The edges of the exponential buckets that cover them all. */
  edges(scale: number): number[] {
    if (this.#greatest === 0) return [];
    const first = Math.floor(Math.log2(this.#least) * 2 ** scale + 1e-6);
    const last = Math.ceil(Math.log2(this.#greatest) * 2 ** scale - 1e-6);
    const edges = Array.from(
      { length: last - first + 1 },
      (_, index) => 2 ** ((first + index) * 2 ** -scale),
    );
    return edges.filter((edge) => edge > 0 && edge < Infinity);
  }
}

/**
 * One set of bounds for all exponential points. Each point chooses its own scale and extent, but
 * `sum by (le)` needs every series to have the same buckets at all times. A coarser scale loses no count.
 */
export function sharedExponentialBounds(points: Buckets[]): number[] {
  const negative = new Magnitudes();
  const positive = new Magnitudes();
  let scale = FINEST_SCALE;
  let zeroBound = 0;
  for (const point of points.filter((point) => !Number.isNaN(point.scale))) {
    scale = Math.min(scale, point.scale);
    const zero = point.bounds.findIndex((bound) => bound >= 0);
    zeroBound = Math.max(zeroBound, point.bounds[zero]);
    point.bounds.forEach((bound, index) => {
      if (index > zero) positive.add(bound);
      else if (index < zero && bound !== -point.bounds[zero]) negative.add(-bound);
    });
  }
  while (negative.edges(scale).length + positive.edges(scale).length > MAX_BUCKETS) scale--;
  const below = negative.edges(scale).map((edge) => -edge);
  return [...below, zeroBound, ...positive.edges(scale).filter((edge) => edge > zeroBound)];
}

/** Every bound that a series' points have, ascending and ending with infinity. */
export function boundsOf(points: Buckets[], exponentialBounds: number[]): number[] {
  const bounds = new Set<number>();
  for (const point of points) {
    if (Number.isNaN(point.scale)) for (const bound of point.bounds) bounds.add(bound);
  }
  if (points.some(({ scale }) => !Number.isNaN(scale)))
    for (const bound of exponentialBounds) bounds.add(bound);
  return [...[...bounds].sort((left, right) => left - right), Infinity];
}
