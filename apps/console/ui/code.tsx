import { Check, Copy } from 'lucide-preact';
import type { VNode } from 'preact';
import { useRef, useState } from 'preact/hooks';
import { indentJson, type JsonText } from '#client';
import { Button } from './button.js';
import { Callout } from './states.js';

/** Past this size, indenting a deeply nested body would take more memory than it is worth. */
const MAX_INDENTED = 100_000;

/** Text shown exactly as it is, with a button that copies it. */
export function Code({ label, text }: { label: string; text: string }): VNode {
  const block = useRef<HTMLPreElement>(null);
  const [copied, setCopied] = useState<string>();
  async function copy(): Promise<void> {
    try {
      await navigator.clipboard.writeText(text);
      setCopied(text);
    } catch {
      // Browsers lend the clipboard to HTTPS and localhost only. Elsewhere Ctrl+C does the rest.
      if (block.current) getSelection()?.selectAllChildren(block.current);
    }
  }
  return (
    <div class="code">
      <pre ref={block} tabIndex={0} role="group" aria-label={label}>
        {text}
      </pre>
      <Button
        icon={copied === text ? Check : Copy}
        kind="quiet"
        label={copied === text ? 'Copied' : 'Copy'}
        onClick={() => void copy()}
      />
    </div>
  );
}

export function Json({ label, text }: { label: string; text: JsonText }): VNode {
  return (
    <Code label={label} text={text.length > MAX_INDENTED ? text : indentJson(text).join('\n')} />
  );
}

export function ShownOnce(props: { label: string; text: string; onDone: () => void }): VNode {
  return (
    <div class="stack">
      <Callout tone="warn">
        Copy this {props.label.toLowerCase()} now. It cannot be shown again.
      </Callout>
      <Code label={props.label} text={props.text} />
      <div class="form-actions">
        <Button kind="primary" onClick={props.onDone}>
          Done
        </Button>
      </div>
    </div>
  );
}
