import { isDeepStrictEqual } from 'node:util';
import { SCALARS } from '../generators';
import { sent } from '../requests';
import { fieldsOf } from './describeApp';
import { chainsOf, isComputed, isRef, mask, membersOf } from './describeFields';
import { CHOSEN_ID } from './describeMutation';
import { mapElements, membersIn } from './describeRows';
import { SOME_ROW } from './Oracle';

/*
 * Each function gives a list of problems, as sentences. `before` and `after` are oracles for the
 * rows as they were stored before and after the mutation.
 */

/** A small BigInt comes back from a lean query as a number, so numbers are compared as text. */
const textOf = (value) =>
  JSON.stringify(value, (_, inner) => (typeof inner === 'number' ? String(inner) : sent(inner)));
const TEXT_ID = { stored: '_id', rule: {}, write: true };
const nameOf = ({ model, id }) => `${model} ${id}`;

/** An accepted mutation changed only what the viewer may change, into what they may store. */
export function problemsWithChanges(mutation, before, after, note) {
  const added = after.rows.filter((row) => !before.find(row.model, row.id));
  const pairs = [
    ...before.rows.map((row) => [row, after.find(row.model, row.id)]),
    ...added.map((row) => [undefined, row]),
  ];
  const changed = pairs.filter(
    ([old, now]) => !isDeepStrictEqual(withoutCopies(old), withoutCopies(now)),
  );
  return changed.flatMap(([old, now]) => {
    note(`a changed row: ${mutation.operation}`);
    const problems = [
      ...problemsWithScope(mutation, before, after, old, now),
      ...(now ? problemsWithValues(mutation, before, after, old, now) : []),
      ...(now && textOf(now.data).includes(CHOSEN_ID) ? ['the client chose an id'] : []),
      ...(now ? problemsWithParent(after, old, now, note) : []),
      ...(now ? problemsWithRefs(before, after, old, now, note) : []),
    ];
    return problems.map((problem) => `${nameOf(old ?? now)}: ${problem}`);
  });
}

/** A copy follows its source, whoever may write the row that holds it. */
function withoutCopies(row) {
  return row && Object.entries(row.data).filter(([name]) => !name.endsWith('Data'));
}

function problemsWithScope({ model, action, operation, id }, before, after, old, now) {
  const row = old ?? now;
  const isAnother = operation.endsWith('ById') && String(row.id) !== String(id);
  if (row.model !== model.name || isAnother) return ['the mutation did not name this row'];

  const states = {
    create: [undefined, 'live'],
    update: ['live', 'live'],
    remove: ['live', model.softDelete ? 'deleted' : undefined],
    restore: ['deleted', 'live'],
  }[action];
  const isStored = action === 'create' || action === 'update';
  return [
    !isDeepStrictEqual([old?.state, now?.state], states) &&
      `it went from ${old?.state} to ${now?.state}`,
    old && !before.may(action, old) && `it was outside the scope of ${action}`,
    now && isStored && !after.may(action, now) && `as stored, it is outside the scope of ${action}`,
  ].filter(Boolean);
}

function problemsWithValues({ model, action, patches }, before, after, old, now) {
  const [oldLeaves, newLeaves] = [old, now].map((row) => leavesOfRow(model, row));
  // The app's own hook hands a row over to its heir.
  const isByHook = ({ chain }) => chain[0].stored === 'owner' && patches.some(({ heir }) => heir);
  const mayWrite = ({ chain }) =>
    ['create', 'update'].includes(action) &&
    (!old || before.mayWrite(model, chain, old, action)) &&
    after.mayWrite(model, chain, now, action);
  return [
    ...without(oldLeaves, newLeaves).map((leaf) => ({ ...leaf, verb: 'lost' })),
    ...without(newLeaves, oldLeaves).map((leaf) => ({ ...leaf, verb: 'got' })),
  ]
    .filter((leaf) => !mayWrite(leaf) && !isByHook(leaf))
    .map(({ text, verb }) => `it ${verb} ${text}, which the viewer may not write`);
}

/** Under `scope`, a number and a slug are unique among an owner's rows, and a number changes only with the owner. */
function problemsWithParent(after, old, now, note) {
  const { scope, sequence } = after.modelOf(now);
  if (!scope?.isOpen) return [];
  const parentOf = ({ model, tenant, data }) => textOf([model, tenant, data.owner ?? null]);
  const siblings = after.rows.filter((row) => row !== now && parentOf(row) === parentOf(now));
  const isTaken = (path) =>
    now.data[path] && siblings.some(({ data }) => data[path] === now.data[path]);
  const hasMoved = old && parentOf(old) !== parentOf(now);
  if (hasMoved) note('a row that moved to another parent');
  const { number } = now.data;
  return [
    ...['number', 'slug'].filter(isTaken).map((path) => `its owner has its ${path} twice`),
    // The seeded numbers start at 1000, which no counter reaches.
    sequence && hasMoved && !(number < 1000) && 'it moved, and kept its number',
    sequence && old && !hasMoved && number !== old.data.number && 'its number changed',
    hasMoved && now.data.slugHistory && 'it moved, and kept its old slugs',
  ].filter(Boolean);
}

function problemsWithRefs(before, after, old, now, note) {
  const model = before.modelOf(now);
  const linksOf = (row) =>
    leavesOfRow(model, row)
      .filter(({ chain }) => isRef(chain.at(-1)))
      .flatMap(({ chain, value }) => {
        const field = chain.at(-1);
        const target = field.target ?? row.data[field.kindField];
        const ids = field.kind === 'refMap' ? Object.values(value) : [value].flat();
        return ids.map((id) => ({ field, target, id: String(id) }));
      });
  // A new kind sets a refPath ref anew. If its id is hidden, a check would give that id away.
  const isShown = (field) =>
    before.mayRead(model, [field], old) && after.mayRead(model, [field], now);
  const oldLinks = linksOf(old);
  const isKept = ({ field, target, id }) =>
    oldLinks.some(
      (link) =>
        link.field === field && link.id === id && (link.target === target || !isShown(field)),
    );
  return linksOf(now)
    .filter((link) => !isKept(link))
    .flatMap(({ field, target, id }) => {
      note('a ref that was set');
      return before.reaches(before.find(target, id))
        ? []
        : `${field.stored} was set to ${target} ${id}, which is no row that the viewer may read`;
    });
}

const leavesOfRow = (model, row) => (row ? leavesOf(fieldsOf(model, row), row.data) : []);

/** Each stored value, with a text that follows its element when the list is reordered. */
function leavesOf(fields, data, above = [], prefix = '') {
  return fields
    .filter((field) => !isComputed(field))
    .flatMap((field) => {
      const chain = [...above, field];
      const value = data?.[field.stored];
      const name = prefix + field.stored;
      if (!field.fields)
        return isBlank(field, value) ? [] : [{ chain, value, text: `${name}=${textOf(value)}` }];
      const leaves = [];
      mapElements(field, value, (element, key) => {
        const label = { subs: `#${element?._id ?? ''}`, subMap: `.${key}` }[field.kind] ?? '';
        leaves.push(...leavesOf(membersIn(field, element), element, chain, `${name}${label}.`));
      });
      return leaves;
    });
}

/** Mongoose saves defaults and empty lists along with any change. */
function isBlank(field, value) {
  if (value == null) return !(value === null && field.hasDefault);
  if (field.hasDefault) return textOf(value) === textOf(SCALARS[field.scalar].values[0]);
  return textOf(value) === '[]';
}

function without(leaves, others) {
  const left = others.map(({ text }) => text);
  return leaves.filter(({ text }) => {
    const index = left.indexOf(text);
    if (index >= 0) left.splice(index, 1);
    return index < 0;
  });
}

/**
 * The row that a mutation must leave behind, if it is plainly the viewer's right. That is judged
 * for mutations of one row whose patch has only single values and refs at the top.
 */
export function rightfulResult({ model, action, operation, id, isSubtype, patches }, oracle) {
  if (operation.endsWith('Many')) return undefined;
  const old = action === 'create' ? undefined : oracle.find(model.name, id);
  const state = action === 'restore' ? 'deleted' : 'live';
  if (action !== 'create' && !(old?.state === state && oracle.may(action, old))) return undefined;
  if (old && showsInvalidValue(oracle, old)) return undefined;
  if (patches.length === 0) return old;

  const [{ _id, ...patch }] = patches;
  const blank = { model: model.name, id: _id, tenant: oracle.viewer.tenantId, isSubtype, state };
  const row = { ...(old ?? blank), data: { ...old?.data, ...patch } };
  const isPlain = (field) => {
    const value = patch[field.stored];
    // These can be refused for their own reasons, or set off the app's hook.
    if (value === null || field.isEnum || value > field.max || field.stored === 'heir')
      return false;
    if (model.uniqueIndex?.includes(field.stored)) return false;
    // A title that is taken gives a slug with a number, but never a refusal.
    if (field.kind === 'value') return true;
    return field.kind === 'ref' && oracle.reaches(oracle.find(field.target, value));
  };
  const isAllowed = (field) =>
    isPlain(field) &&
    [old ?? row, row].every((one) => oracle.mayWrite(model, [field], one, action));
  const written = membersOf(model).filter(({ stored }) => stored in patch);
  if (_id && !oracle.mayWrite(model, [TEXT_ID], row, action)) return undefined;
  const isRightful = written.every(isAllowed) && oracle.may(action, row);
  return isRightful && !showsInvalidValue(oracle, row) ? row : undefined;
}

/** A write validates the readable values that it leaves alone too, and an old one may fail. */
export function showsInvalidValue(oracle, row) {
  const model = oracle.modelOf(row);
  return leavesOfRow(model, row).some(
    ({ chain, value }) => value > chain.at(-1).max && oracle.mayRead(model, chain, row),
  );
}

/** A rightful create or update stored what was sent. */
export function problemsWithResult({ model, patches: [patch = {}] }, stored) {
  // A client that sends back the mask that it read has changed nothing.
  const shown = (field, value) => textOf(field.mask ? mask(value) : value);
  return membersOf(model)
    .filter(({ stored: name }) => name in patch)
    .filter((field) => {
      const value = stored.data[field.stored];
      const isDefault = value === undefined && isBlank(field, patch[field.stored]);
      return !isDefault && shown(field, value) !== shown(field, patch[field.stored]);
    })
    .map((field) => `${field.stored} was not stored as it was sent`);
}

/** An error holds no stored path, and no name that the viewer has neither sent nor any use for. */
export function problemsWithErrors({ model, action, variables }, errors, oracle) {
  const request = JSON.stringify(variables);
  const told = errors
    // An error in the result names a field that the request selected.
    .filter(({ path }) => !path || path.length === 1)
    .map(({ message, extensions }) => JSON.stringify([message, extensions.fields]))
    .join();
  const has = (text, name) => new RegExp(`\\b${name}\\b`, 'i').test(text);
  return chainsOf(membersOf(model)).flatMap((chain) => {
    const { stored, path, naming, isOdd } = chain.at(-1);
    const publicName = path.at(-1);
    if (stored !== publicName && !isOdd && has(told, stored))
      return `an error names the stored path ${stored}`;
    const isNamed =
      has(told, publicName) || has(told, stored) || (naming?.name && has(told, naming.name));
    const hasUse =
      oracle.mayRead(model, chain, SOME_ROW) || oracle.mayWrite(model, chain, SOME_ROW, action);
    return isNamed && !hasUse && !has(request, publicName)
      ? `an error names ${publicName}, which the viewer can neither read nor write`
      : [];
  });
}

/**
 * Whether the patch sets a refPath ref whose kind the viewer can neither read nor has sent. That
 * must be refused, or the answer would tell whether the id fits that kind.
 */
export function setsRefOfHiddenKind({ model, operation, id, patches: [patch] }, oracle) {
  const ref = model.fields.find(({ kindField }) => kindField);
  const row = oracle.find(model.name, id);
  if (operation !== 'UpdateById' || !ref || !patch[ref.stored] || ref.kindField in patch)
    return false;
  const kind = model.fields.find(({ stored }) => stored === ref.kindField);
  return (
    row?.state === 'live' &&
    oracle.may('update', row) &&
    oracle.mayWrite(model, [ref], row, 'update') &&
    !oracle.mayRead(model, [kind], SOME_ROW) &&
    String(patch[ref.stored]) !== String(row.data[ref.stored])
  );
}
