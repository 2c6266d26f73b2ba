import type { VNode } from "preact";
import { useRef, useState } from "preact/hooks";

interface SnippetProps {
  label: string;
  text: string;
  action?: string;
}

export function Snippet({ label, text, action = "Copy" }: SnippetProps): VNode {
  const block = useRef<HTMLPreElement>(null);
  const [copied, setCopied] = useState<string>();
  const copy = async (): Promise<void> => {
    try {
      await navigator.clipboard.writeText(text);
      setCopied(text);
    } catch {
      // Browsers keep the clipboard from pages on plain HTTP, but still copy a selection.
      getSelection()!.selectAllChildren(block.current!);
      if (document.execCommand("copy")) setCopied(text);
    }
  };
  return (
    <div class="snippet">
      <div class="heading">
        <span class="muted">{label}</span>
        <div class="row">
          <span class="muted" role="status">
            {copied === text && "Copied"}
          </span>
          <button class="small" onClick={copy}>
            {action}
          </button>
        </div>
      </div>
      <pre ref={block}>{text}</pre>
    </div>
  );
}
