import { CircleAlert, CircleCheck, X } from 'lucide-preact';
import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';

interface Notice {
  text: string;
  tone: 'good' | 'bad';
}

const SHOWN_MS = 6000;
const MAX_SHOWN = 3;
const listeners = new Set<(notice: Notice) => void>();

export function notify(text: string, tone: Notice['tone'] = 'good'): void {
  for (const listener of listeners) listener({ text, tone });
}

/** Good news leaves by itself. Bad news stays until it is dismissed. */
export function Notices(): VNode {
  const [notices, setNotices] = useState<Notice[]>([]);
  const dismiss = (notice: Notice): void => setNotices((all) => all.filter((it) => it !== notice));
  useEffect(() => {
    const show = (notice: Notice): void => {
      setNotices((all) =>
        [...all.filter(({ text }) => text !== notice.text), notice].slice(-MAX_SHOWN),
      );
      if (notice.tone === 'good') setTimeout(() => dismiss(notice), SHOWN_MS);
    };
    listeners.add(show);
    return () => void listeners.delete(show);
  }, []);

  return (
    <div class="notices" role="status">
      {notices.map((notice) => (
        <div key={notice.text} class={notice.tone}>
          {notice.tone === 'good' ? <CircleCheck /> : <CircleAlert />}
          <p>{notice.text}</p>
          <button
            class="button quiet icon-only"
            aria-label="Dismiss"
            onClick={() => dismiss(notice)}
          >
            <X />
          </button>
        </div>
      ))}
    </div>
  );
}
