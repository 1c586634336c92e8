import { readJSON } from '../json/write/readJSON';
import { levels, parseLevel } from '../policy/levels';
import { isPlainObject } from '../policy/values';
import { accessAt, type AccessReport } from './accessReport';

export function parseReport(bytes: Uint8Array, file: string): AccessReport {
  try {
    const report = readJSON(bytes);
    const { version, fields } = report;
    if (version === 1 && isPlainObject(fields) && Object.values(fields).every(isPlainObject))
      return report as unknown as AccessReport;
  } catch {
    // Whatever is wrong with it, the remedy is the same.
  }
  throw new Error(`${file} is not a report from --format json.`);
}

/** One line for each field and action that somebody has now and had not before. A new field counts. */
export function widenings(saved: AccessReport, current: AccessReport): string[] {
  return Object.entries(current.fields).flatMap(([name, access]) =>
    (['read', 'create', 'update'] as const).flatMap((action) => {
      const before = saved.fields[name]?.[action];
      const keys = Object.keys({ ...levels, ...before, ...access[action] });
      const changes = keys.flatMap((key) => {
        const [old, now] = [before, access[action]].map((own) =>
          accessAt(own, parseLevel(key) ?? 0),
        ) as [string, string];
        return isWider(now, old) ? `${key} (${old} → ${now})` : [];
      });
      return changes.length === 0
        ? []
        : `${name}${saved.fields[name] ? '' : ' (new)'}: ${action} for ${changes.join(', ')}`;
    }),
  );
}

/** It is no wider if each old demand is still made, with no more ways to meet it. */
function isWider(now: string, old: string): boolean {
  if (now === 'no' || old === 'yes') return false;
  if (now === 'yes' || old === 'no') return true;
  const demandsOf = (answer: string) =>
    answer
      .slice('if '.length)
      .split(' and ')
      .map((demand) => demand.replace(/[()]/g, '').split(' or '));
  return !demandsOf(old).every((ways) =>
    demandsOf(now).some((own) => own.every((way) => ways.includes(way))),
  );
}
