// A slug or a sequence number is added to a row below Mongoose, on its way to the driver. The caller's
// document, or the row that the write returns, must get that value too.
import type { Document } from 'mongoose';
import type { AnyModel } from '../../fields/FieldMap';
import { dataOf, isDocument, setAsLoaded } from '../../fields/mongoose/internals/documents';
import { LoadedPaths } from '../../fields/mongoose/LoadedPaths';
import { withSubtypes } from '../../fields/mongoose/models';
import { flags } from '../../fields/paths';
import { setStored } from '../../fields/storedPaths';
import { isObject, valueAtPath, type Data } from '../../policy/values';
import { keyOfId } from '../../store/reads';
import { interceptorsOf } from './calls';
import { byId, findByIds, rawCollection } from './collections';
import type { Execution, OperationContext } from './Interceptor';

export function derivedPaths(model: AnyModel): string[] {
  return interceptorsOf(model).flatMap(({ derivation }) => derivation?.paths ?? []);
}

/** Copies derived values to the document being saved, or to the row that `findOneAndUpdate` returns. */
export async function showDerived(
  { method, writes: [write], options, amended }: Omit<Execution, 'run'>,
  call: OperationContext,
  result: unknown,
): Promise<void> {
  const { document } = call;
  if (document && write?.document) {
    for (const path of derivedPaths(call.model)) show(document, path, write.document);
  }
  if (amended.size === 0) return;
  if (document) return readBack([document], [...amended], call, options.session);
  if (!method.startsWith('findOneAnd') || options.returnDocument !== 'after') return;
  const returned = new LoadedPaths(undefined, (options.projection ?? {}) as Data);
  const row = options.includeResultMetadata ? (result as Data).value : result;
  const paths = [...amended].filter((path) => returned.hasWhole(path));
  await readBack([row], paths, call, options.session);
}

/** Gives documents or lean rows what the database now holds at these paths. */
export async function readBack(
  given: readonly unknown[],
  paths: readonly string[],
  call: OperationContext,
  session: unknown,
): Promise<void> {
  const targets = given.filter(isObject).filter((target) => dataOf(target)._id != null);
  if (targets.length === 0 || paths.length === 0) return;
  const ids = targets.map((target) => dataOf(target)._id);
  const options = { session, projection: flags(paths, 1) };
  const rows = byId(await findByIds(rawCollection(call), ids, options));
  for (const target of targets) {
    const row = rows.get(keyOfId(dataOf(target)._id));
    if (row) for (const path of paths) show(target, path, row);
  }
}

function show(target: Document | Data, path: string, row: Data): void {
  const value = valueAtPath(row, path);
  if (value === undefined && valueAtPath(dataOf(target), path) === undefined) return;
  if (isDocument(target)) setAsLoaded(target, path, value);
  else setStored(target, { segments: path.split('.') }, value);
}

/** The paths that plugins derive for any row of the model, whatever its subtype. */
export function allDerivedPaths(model: AnyModel): string[] {
  return [...new Set(withSubtypes(model).flatMap(derivedPaths))];
}
