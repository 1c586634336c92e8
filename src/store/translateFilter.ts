import { commonOf, type Field, type FieldMap, type Group } from '../fields/FieldMap';
import { allOf, anyOf, noneOf, type RowSet } from '../fields/guards/rowScope';
import { isUnsafeKey, UNSAFE_KEY } from '../fields/parseScalar';
import { joinPath } from '../fields/paths';
import { LOGICAL_KEYS } from '../fields/publicNames';
import { badInput, ForbiddenError } from '../policy/errors';
import { isList, isPlainObject } from '../policy/values';
import { assertFitsInQuery } from './databaseErrors';
import { assertWithin } from './limits';
import { translateOperators } from './operators';
import { queryableOf } from './queryable';
import type { Store } from './Store';

interface Position {
  readonly map: FieldMap;
  /** The stored path to `map`, from the row or from the element that `$elemMatch` tests. */
  readonly storedPrefix: string;
  readonly publicPrefix: string;
  readonly depth: number;
}

/** Turns a filter in public names into MongoDB's. Every part is applied or refused. */
export function translateFilter(
  { map: top, model, access, limits }: Store,
  filter: unknown,
): RowSet {
  const query = { bytes: 0 };
  let terms = 0;
  const countTerms = (count: number) =>
    assertWithin(limits, 'maxFilterTerms', (terms += count), 'The number of terms in the filter');

  function schemaFilter(input: unknown, at: Position): RowSet {
    assertWithin(limits, 'maxFilterDepth', at.depth, 'The depth of the filter');
    return groupFilter(at.map.root, input, at);
  }

  function groupFilter(group: Group, input: unknown, at: Position): RowSet {
    const path = joinPath(at.publicPrefix, group.publicPath);
    const parts = entriesOf(input, path).map(([name, value]) => {
      if (group === at.map.root && LOGICAL_KEYS.includes(name)) return logical(name, value, at);
      const member = group.members.get(name);
      if (!member) throw unknownField(joinPath(path, name));
      return member.kind === 'group'
        ? groupFilter(member, value, at)
        : fieldFilter(member, value, at);
    });
    return allOf(parts);
  }

  function logical(name: string, value: unknown, at: Position): RowSet {
    const path = joinPath(at.publicPrefix, name);
    const branches = name === 'NOT' ? [value] : value;
    if (!isList(branches) || value === null)
      throw badInput(path, `${path} cannot be null. Leave it out instead.`);
    const before = terms;
    const parts = branches.map((branch) => {
      const known = terms;
      const part = schemaFilter(branch, { ...at, depth: at.depth + 1 });
      if (terms === known) countTerms(1);
      return part;
    });
    if (terms === before) countTerms(1);
    if (name === 'OR') return anyOf(parts);
    return name === 'AND' ? allOf(parts) : noneOf(allOf(parts));
  }

  function fieldFilter(field: Field, input: unknown, at: Position): RowSet {
    const publicPath = joinPath(at.publicPrefix, field.publicPath);
    const storedPath = joinPath(at.storedPrefix, field.storedPath);
    const queryable = queryableOf(field, at.map, top);
    if (!queryable) throw unknownField(publicPath);
    if (!access.allows(queryable.guard))
      throw new ForbiddenError(`You may not filter by ${publicPath}.`);

    const { content } = queryable;
    if ('map' in content) {
      const inner = { map: content.map, publicPrefix: publicPath, depth: at.depth + 1 };
      if (content.kind === 'subdocument')
        return schemaFilter(input, { ...inner, storedPrefix: storedPath });
      const element = schemaFilter(input, { ...inner, storedPrefix: '' });
      if (entriesOf(input, publicPath).length === 0) return true;
      return element !== false && { [storedPath]: { $elemMatch: element === true ? {} : element } };
    }

    let operators = Object.fromEntries(entriesOf(input, publicPath));
    let path = storedPath;
    if (content.kind === 'entries') {
      const { key, ...rest } = operators;
      if (typeof key !== 'string' || isUnsafeKey(key))
        throw badInput(publicPath, `${publicPath} ${UNSAFE_KEY}.`);
      operators = Object.keys(rest).length > 0 ? rest : { exists: true };
      path = `${storedPath}.${key}`;
    } else if (content.type.enumerator) {
      const { id = {}, ...rest } = operators;
      const [unknownName] = Object.keys(rest);
      if (unknownName !== undefined) throw unknownField(joinPath(publicPath, unknownName));
      operators = Object.fromEntries(entriesOf(id, joinPath(publicPath, 'id')));
    }
    countTerms(Object.keys(operators).length);
    const rows = translateOperators(
      { ...content, storedPath: path, publicPath },
      operators,
      limits,
    );
    assertFitsInQuery(model, rows, publicPath, query);
    return rows;
  }

  return (
    filter == null ||
    schemaFilter(filter, { map: commonOf(top), storedPrefix: '', publicPrefix: '', depth: 0 })
  );
}

function entriesOf(input: unknown, path: string): [string, unknown][] {
  if (isPlainObject(input)) return Object.entries(input).filter(([, value]) => value !== undefined);
  const name = path || 'filter';
  throw badInput(name, `${name} must be an object. To find missing values, use exists: false.`);
}

function unknownField(path: string): Error {
  return badInput(path, `${path} is not a field that can be filtered.`);
}
