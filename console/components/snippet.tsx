import type { VNode } from "preact";
import { useState } from "preact/hooks";

interface SnippetProps {
  label: string;
  text: string;
  action?: string;
}

/** Gives whether it worked. */
async function copyText(text: string): Promise<boolean> {
  try {
    await navigator.clipboard.writeText(text);
    return true;
  } catch {
    // Browsers keep the clipboard from pages on plain HTTP, but still let them answer the copy command.
    const supply = (event: ClipboardEvent): void => {
      event.clipboardData?.setData("text/plain", text);
      event.preventDefault();
    };
    document.addEventListener("copy", supply);
    const isCopied = document.execCommand("copy");
    document.removeEventListener("copy", supply);
    return isCopied;
  }
}

export function CopyButton({ text, action = "Copy" }: Omit<SnippetProps, "label">): VNode {
  const [copied, setCopied] = useState<string>();
  const copy = async (): Promise<void> => {
    if (await copyText(text)) setCopied(text);
  };
  return (
    <div class="row copy">
      <span class="muted" role="status">
        {copied === text && "Copied"}
      </span>
      <button class="small" onClick={copy}>
        {action}
      </button>
    </div>
  );
}

export function Snippet({ label, text, action }: SnippetProps): VNode {
  return (
    <div class="snippet">
      <div class="heading">
        <span class="muted">{label}</span>
        <CopyButton text={text} action={action} />
      </div>
      <pre>{text}</pre>
    </div>
  );
}
