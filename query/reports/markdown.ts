import { oneLine, type Block, type Report, type Table } from "./document.js";

/** Covers CommonMark, tables, inline HTML, and the mathematics that notebooks and GitHub render. */
function escape(text: string): string {
  return oneLine(text)
    .replace(/&/g, "&amp;")
    .replace(/</g, "&lt;")
    .replace(/>/g, "&gt;")
    .replace(/[\\`*|~$#]|(?<![\p{L}\d])_|_(?![\p{L}\d])|\](?=[(:[])/gu, "\\$&");
}

/** At the start of a line, more characters have a meaning. */
function escapeLine(text: string): string {
  return escape(text).replace(/^(\d+(?=[.)])|(?=[-+=]))/, "$1\\");
}

function table({ caption, columns, rows }: Table): string {
  const line = (cells: string[]): string => `| ${cells.join(" | ")} |`;
  const headings = line(columns.map(({ heading }) => escape(heading)));
  const alignments = line(columns.map(({ isText }) => (isText ? ":--" : "--:")));
  return [escapeLine(caption), "", headings, alignments, ...rows.map((row) => line(row.map(escape)))].join(
    "\n",
  );
}

export function markdownOf(blocks: Block[]): string {
  const parts = blocks.flatMap((block) => {
    switch (block.type) {
      case "heading":
        return `## ${escape(block.text)}`;
      case "paragraph":
        return escapeLine(block.text);
      case "list":
        return block.items.map((item) => `- ${escapeLine(item)}`).join("\n");
      case "table":
        return table(block);
      case "plot":
        return [];
    }
  });
  return parts.join("\n\n");
}

export function toMarkdown({ title, blocks }: Report): string {
  return `# ${escape(title)}\n\n${markdownOf(blocks)}\n`;
}
