import { seededRandom } from "../../../analysis/index.js";

export type Recipe = [seed: number, n: number, shape: "bell" | "wide" | "skewed" | "tied", shift: number];

/** The same numbers, bit for bit, as `draw` in make_expected.py. */
export function draw([seed, n, shape, shift]: Recipe): number[] {
  const random = seededRandom(seed);
  return Array.from({ length: n }, () => {
    let bell = -6;
    for (let term = 0; term < 12; term++) bell += random();
    if (shape === "tied") return Math.floor(bell * 2 + shift * 2);
    return { bell, wide: bell * 3, skewed: bell * bell }[shape] + shift;
  });
}
