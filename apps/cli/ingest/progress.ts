import { note } from '../output.js';

const REDRAW_MS = 200;
const CLEAR_LINE = '\r\u001b[K';

/** One line on a terminal that is drawn again as the work goes on. A pipe gets only the notes. */
export class Progress {
  private readonly timer?: NodeJS.Timeout;

  constructor(status: () => string) {
    if (!process.stderr.isTTY) return;
    this.timer = setInterval(() => process.stderr.write(CLEAR_LINE + status()), REDRAW_MS);
  }

  note(line: string): void {
    this.clear();
    note(line);
  }

  end(): void {
    clearInterval(this.timer);
    this.clear();
  }

  private clear(): void {
    if (this.timer) process.stderr.write(CLEAR_LINE);
  }
}
