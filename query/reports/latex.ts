// Only what every TeX installation has is used: pdflatex, the default fonts, and a few standard packages.
import { oneLine, shortened, type Block, type Report, type Table } from "./document.js";

const ROWS_ON_ONE_PAGE = 10;

const greek =
  "αalpha βbeta γgamma δdelta εvarepsilon ζzeta ηeta θtheta ιiota κkappa λlambda μmu µmu νnu ξxi πpi ρrho σsigma " +
  "τtau υupsilon φvarphi χchi ψpsi ωomega ΓGamma ΔDelta ΘTheta ΛLambda ΞXi ΠPi ΣSigma ΦPhi ΨPsi ΩOmega";
const signs = "±pm ×times ≤leq ≥geq ≠neq ≈approx →rightarrow ←leftarrow ∞infty ·cdot ~sim |vert \\backslash";

const commands = new Map([
  ...`${greek} ${signs}`.split(" ").map((entry) => [entry[0], `$\\${entry.slice(1)}$`] as const),
  ...[..."&%#{}$"].map((character) => [character, `\\${character}`] as const),
  ["_", "\\_\\allowbreak{}"],
  ["^", "\\^{}"],
  ["<", "$<$"],
  [">", "$>$"],
  ["−", "$-$"],
  ["²", "$^2$"],
  ["°", "$^\\circ$"],
  ["…", "\\ldots{}"],
  ["`", "\\`{}"],
  // After the end of a table row or an \item, these would be read as its options.
  ["[", "{[}"],
  ["]", "{]}"],
  ["*", "{*}"],
]);

/** What pdflatex can set in the default fonts as it is. */
const SETTABLE = /^[ -~À-ÏÑ-ÖØ-Ýß-ïñ-öø-ýÿĆćČčĚěĞğıŁłŃńŇňŐőŒœŘřŚśŞşŠšŰűŹ-ž–—‘’“”]$/;

/** Any other character is shown by its code, since it would stop the compilation. */
function escapeCharacter(character: string): string {
  const code = character.codePointAt(0)!.toString(16).toUpperCase().padStart(4, "0");
  return (
    commands.get(character) ??
    (SETTABLE.test(character) ? character : `{\\scriptsize[U+${code}]}\\allowbreak%\n{}`)
  );
}

function escape(text: string): string {
  const quoted = oneLine(text)
    .normalize()
    .replace(/(^|[\s(])"/g, "$1“")
    .replaceAll('"', "”");
  return [...quoted]
    .map(escapeCharacter)
    .join("")
    .replace(/-(?=-)/g, "-{}");
}

/** Minus signs and powers of ten, as a paper has them. */
function figure(text: string): string {
  return escape(text)
    .replace(
      /([\d.]+)e\+?(-?\d+)/g,
      (_match, digits, power) => `\\ensuremath{${digits}{\\times}10^{${power}}}`,
    )
    .replace(/(?<=^|\s|\[\})-/g, "\\ensuremath{-}");
}

function table({ caption, columns, rows }: Table): string {
  const width = columns.filter(({ isText }) => isText).length > 1 ? 0.18 : 0.2;
  const layout = columns.map(({ isText }) =>
    isText ? `>{\\raggedright\\arraybackslash}p{${width}\\linewidth}` : "r",
  );
  const cell = (text: string, column: number): string =>
    columns[column].isText ? escape(shortened(text, 200)) : figure(text);
  const line = (cells: string[]): string => `${cells.join(" & ")} \\\\`;
  const head = `\\toprule\n${line(columns.map(({ heading }) => escape(heading)))}\n\\midrule`;
  const body = `${rows.map((row) => line(row.map(cell))).join("\n")}\n\\bottomrule`;
  const title = `\\caption[]{${escape(shortened(caption, 400))}}`;
  const size = String.raw`\footnotesize\setlength{\tabcolsep}{4pt}\renewcommand{\arraystretch}{1.25}`;
  if (rows.length > ROWS_ON_ONE_PAGE) {
    return String.raw`{${size}
\begin{longtable}{${layout.join("")}}
${title}\\
${head}
\endfirsthead
${head}
\endhead
${body}
\end{longtable}}`;
  }
  return String.raw`\begin{table}[H]
\centering${size}
${title}\smallskip
\begin{tabular}{${layout.join("")}}
${head}
${body}
\end{tabular}
\end{table}`;
}

function latexOf(block: Block): string | [] {
  switch (block.type) {
    case "heading":
      return `\\section*{${escape(block.text)}}`;
    case "paragraph":
      return escape(block.text);
    case "list":
      return [
        "\\begin{itemize}",
        ...block.items.map((item) => `\\item ${escape(item)}`),
        "\\end{itemize}",
      ].join("\n");
    case "table":
      return table(block);
    case "plot":
      return [];
  }
}

export function toLatex({ title, blocks }: Report): string {
  return String.raw`\documentclass{article}
\usepackage[margin=2cm]{geometry}
\usepackage{array}
\usepackage{booktabs}
\usepackage{float}
\usepackage{longtable}
\setlength{\LTcapwidth}{0.9\linewidth}
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.5em}
\sloppy
\begin{document}
{\LARGE\raggedright ${escape(shortened(title, 400))}\par}

${blocks.flatMap(latexOf).join("\n\n")}

\end{document}
`;
}
