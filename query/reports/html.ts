import type { Block, Report, Table } from "./document.js";
import { escapeMarkup as escape, toSvg } from "./svg.js";

const style = `
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff; max-width: 56rem; margin: 2rem auto;
  padding: 0 1rem; overflow-wrap: break-word; }
h1 { font-size: 1.6rem; line-height: 1.25; }
h2 { font-size: 1.2rem; margin-top: 2.2rem; border-bottom: 1px solid #ddd; }
.scrolls { overflow-x: auto; margin: 1rem 0; }
table { border-collapse: collapse; width: 100%; font-size: 14px; font-variant-numeric: tabular-nums; }
caption { text-align: left; color: #555; padding-bottom: 0.3rem; }
th, td { padding: 0.3rem 0.6rem; text-align: right; white-space: nowrap; border-bottom: 1px solid #e2e2e2; }
th { border-bottom-color: #555; }
.text { text-align: left; white-space: normal; }
svg { display: block; max-width: 100%; margin: 0.5rem 0; }`;

function table({ caption, columns, rows }: Table): string {
  const line = (tag: string, cells: string[]): string => {
    const marked = cells.map(
      (text, column) => `<${tag}${columns[column].isText ? ' class="text"' : ""}>${escape(text)}</${tag}>`,
    );
    return `<tr>${marked.join("")}</tr>`;
  };
  const headings = columns.map(({ heading }) => heading);
  return `<div class="scrolls"><table><caption>${escape(caption)}</caption>
<thead>${line("th", headings)}</thead>
<tbody>${rows.map((row) => line("td", row)).join("\n")}</tbody></table></div>`;
}

function htmlOf(block: Block): string {
  switch (block.type) {
    case "heading":
      return `<h2>${escape(block.text)}</h2>`;
    case "paragraph":
      return `<p>${escape(block.text)}</p>`;
    case "list":
      return `<ul>${block.items.map((item) => `<li>${escape(item)}</li>`).join("\n")}</ul>`;
    case "table":
      return table(block);
    case "plot":
      return toSvg(block);
  }
}

export function toHtml({ title, blocks }: Report): string {
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>${escape(title)}</title>
<style>${style}</style>
</head>
<body>
<main>
<h1>${escape(title)}</h1>
${blocks.map(htmlOf).join("\n")}
</main>
</body>
</html>
`;
}
