import { ChevronDown, ChevronLeft, ChevronRight } from 'lucide-preact';
import type { ComponentChildren, VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { PagedQuery } from '../lib/use-query.js';
import { Button } from './button.js';
import { Loaded } from './states.js';

export interface Column<T> {
  title: string;
  cell: (row: T, index: number) => ComponentChildren;
  /** `main` takes the spare width, and `excerpt` does so on one line. */
  kind?: 'main' | 'excerpt' | 'number' | 'actions';
}

interface TableProps<T> {
  label: string;
  columns: (Column<T> | false)[];
  keyOf: (row: T) => string;
  /** What a row shows when it is unfolded. */
  detail?: (row: T, index: number) => ComponentChildren;
}

export function Table<T>(props: TableProps<T> & { rows: T[] }): VNode {
  const { label, rows, keyOf, detail } = props;
  const columns = props.columns.filter((column) => column !== false);
  return (
    <div class="table">
      <table aria-label={label}>
        <thead>
          <tr>
            {columns.map(({ title, kind }) => (
              <th key={title} scope="col" class={kind}>
                <span class={kind === 'actions' ? 'unseen' : ''}>{title}</span>
              </th>
            ))}
            {detail && (
              <th scope="col">
                <span class="unseen">Details</span>
              </th>
            )}
          </tr>
        </thead>
        <tbody>
          {rows.map((row, index) => (
            <Row key={keyOf(row)} {...{ row, index, columns, detail }} />
          ))}
        </tbody>
      </table>
    </div>
  );
}

function Row<T>(
  props: Pick<TableProps<T>, 'detail'> & { row: T; index: number; columns: Column<T>[] },
): VNode {
  const { row, index, columns, detail } = props;
  const [isOpen, setOpen] = useState(false);
  return (
    <>
      <tr>
        {columns.map(({ title, kind, cell }) => (
          // A narrow screen has no header row, and shows the title in each cell.
          <td key={title} class={kind} data-title={title}>
            <div>{cell(row, index)}</div>
          </td>
        ))}
        {detail && (
          <td class="unfold">
            <Button
              icon={isOpen ? ChevronDown : ChevronRight}
              kind="quiet"
              label="Details"
              aria-expanded={isOpen}
              onClick={() => setOpen(!isOpen)}
            />
          </td>
        )}
      </tr>
      {isOpen && (
        <tr class="detail">
          <td colSpan={columns.length + 1}>
            <div class="stack">{detail?.(row, index)}</div>
          </td>
        </tr>
      )}
    </>
  );
}

export function PagedTable<T>(
  props: TableProps<T> & { query: PagedQuery<T>; empty: ComponentChildren },
): VNode {
  const { query, empty, ...table } = props;
  const { previous, next } = query;
  // A search looks at a bounded number of records, so an empty page need not be the last.
  const nothing = next ? (
    <p class="empty">Nothing on this page. The next one looks further back.</p>
  ) : previous ? (
    <p class="empty">Nothing more on this page.</p>
  ) : (
    empty
  );
  return (
    <>
      <Loaded query={query}>
        {({ items }) => (items.length > 0 ? <Table {...table} rows={items} /> : nothing)}
      </Loaded>
      {(previous ?? next) && (
        <div class="pager">
          <Button icon={ChevronLeft} disabled={!previous} onClick={previous}>
            Previous
          </Button>
          <Button disabled={!next} onClick={next}>
            Next <ChevronRight />
          </Button>
        </div>
      )}
    </>
  );
}
