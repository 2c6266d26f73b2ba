import type { ExperimentComparison, ReportFormat } from "../../schemas/experiments/experiments.js";
import { composeReport } from "./compose.js";
import type { Report } from "./document.js";
import { toHtml } from "./html.js";
import { toLatex } from "./latex.js";
import { toMarkdown } from "./markdown.js";
import { toNotebook } from "./notebook.js";

const formats: Record<ReportFormat, { mediaType: string; write(report: Report, data: unknown): string }> = {
  markdown: { mediaType: "text/markdown", write: toMarkdown },
  latex: { mediaType: "application/x-latex", write: toLatex },
  html: { mediaType: "text/html", write: toHtml },
  jupyter: { mediaType: "application/x-ipynb+json", write: toNotebook },
};

export function renderReport(
  comparison: ExperimentComparison,
  format: ReportFormat,
): { mediaType: string; text: string } {
  const { mediaType, write } = formats[format];
  return { mediaType: `${mediaType}; charset=utf-8`, text: write(composeReport(comparison), comparison) };
}
