import type { AccessReport, FieldAccess } from './accessReport';
import { accessAt, boundsIn, stepsOf } from './byLevel';

export const FORMATS = ['table', 'markdown', 'json'];

export function formatReport(report: AccessReport, format: string): string {
  if (format === 'json') return JSON.stringify(report, null, 2);
  const fields = Object.entries(report.fields);
  const columns = stepsOf(
    boundsIn(fields.flatMap(([, { read, create, update }]) => [read, create, update])),
    (level) => fields.map(([, access]) => cell(access, level)).join('\n'),
  );
  const rows = [
    ['Field', ...columns.map(([name]) => name), ''],
    ...fields.map(([name, access]) => [
      name,
      ...columns.map(([, level]) =>
        cell(access, level).replace('read', isAction(name) ? 'use' : 'read'),
      ),
      access.warning ? `! ${access.warning}` : '',
    ]),
  ];
  const [head = [], ...body] = rows;
  if (format === 'markdown')
    return [head, head.map(() => '---'), ...body].map((row) => `| ${row.join(' | ')} |`).join('\n');
  const widths = head.map((_, column) => Math.max(...rows.map((row) => row[column]?.length ?? 0)));
  return rows
    .map((row) =>
      row
        .map((text, column) => text.padEnd(widths[column] ?? 0))
        .join('  ')
        .trimEnd(),
    )
    .join('\n');
}

function cell({ read, create, update }: FieldAccess, level: number): string {
  const [reads, creates, updates] = [read, create, update].map((access) =>
    accessAt(access, level),
  ) as [string, string, string];
  const parts =
    creates === updates
      ? { read: reads, write: updates }
      : { read: reads, create: creates, update: updates };
  const allowed = Object.entries(parts).filter(([, answer]) => answer !== 'no');
  return (
    allowed
      .map(([action, answer]) => (answer === 'yes' ? action : `${action} ${answer}`))
      .join(', ') || '-'
  );
}

/** An operation, an argument or an action on rows is used, not read. */
export function isAction(name: string): boolean {
  return /^(Query|Mutation|Subscription)\./.test(name) || name.endsWith(')');
}
