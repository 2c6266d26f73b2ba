import type { Block, Plot, Report } from "./document.js";
import { markdownOf, toMarkdown } from "./markdown.js";
import { toSvg } from "./svg.js";

const plotFunction = String.raw`import json

import matplotlib.pyplot as plt


def plot(title, points, marks_zero):
    _, axes = plt.subplots(figsize=(7, 1 + 0.35 * len(points)))
    for row, point in enumerate(points):
        if "box" in point:
            axes.hlines(row, *point["box"], linewidth=12, alpha=0.35)
        if point["interval"]:
            axes.hlines(row, *point["interval"])
        axes.plot(point["value"], row, "o", color="C0")
    if marks_zero:
        axes.axvline(0, color="grey")
    axes.set_yticks(range(len(points)), [point["label"] for point in points], parse_math=False)
    axes.set_ylim(len(points) - 0.5, -0.5)
    axes.set_title(title, parse_math=False)
    plt.show()`;

/** A JSON string is a Python string too, so users' text never becomes code. */
function pythonValue(value: unknown): string {
  return `json.loads(${JSON.stringify(JSON.stringify(value))})`;
}

function markdownCell(source: string): object {
  return { cell_type: "markdown", metadata: {}, source };
}

function codeCell(source: string, outputs: object[] = []): object {
  return { cell_type: "code", metadata: {}, execution_count: null, source, outputs };
}

/** It comes with its picture, so the notebook can be read without being run. */
function plotCell(plot: Plot): object {
  const call = `plot(${JSON.stringify(plot.title)}, points, marks_zero=${plot.marksZero ? "True" : "False"})`;
  const picture = { "image/svg+xml": toSvg(plot), "text/plain": plot.title };
  return codeCell(`points = ${pythonValue(plot.points)}\n${call}`, [
    { output_type: "display_data", metadata: {}, data: picture },
  ]);
}

function cellOf(block: Block): object {
  return block.type === "plot" ? plotCell(block) : markdownCell(markdownOf([block]));
}

/** `data` is left in the notebook as `comparison`, for further work. */
export function toNotebook({ title, blocks }: Report, data: unknown): string {
  const cells = [
    markdownCell(toMarkdown({ title, blocks: [] }).trimEnd()),
    codeCell(plotFunction),
    ...blocks.map(cellOf),
    markdownCell("## Data\n\nEvery figure of this report."),
    codeCell(`comparison = ${pythonValue(data)}`),
  ];
  const notebook = {
    nbformat: 4,
    nbformat_minor: 5,
    metadata: {
      kernelspec: { name: "python3", display_name: "Python 3", language: "python" },
      language_info: { name: "python" },
    },
    cells: cells.map((cell, index) => ({ id: `cell-${index}`, ...cell })),
  };
  return `${JSON.stringify(notebook, null, 1)}\n`;
}
