import { getNamedType, getNullableType, isInputObjectType, isListType } from 'graphql';
import { idOf } from '../generators';
import { sent } from '../requests';
import { EMBEDDED_SUBTYPE, subtypeName } from './buildApp';
import { fieldsOf } from './describeApp';
import { isComputed, membersOf } from './describeFields';
import { idsOf, isMap, mapElements, membersIn, valueOf } from './describeRows';
import { filterOf, requestFor, selectionOf } from './requestParts';
import { rootFieldName } from './serveApp';

const ACTIONS = {
  CreateOne: 'create',
  CreateMany: 'create',
  UpdateById: 'update',
  UpdateMany: 'update',
  RemoveById: 'remove',
  RemoveMany: 'remove',
  RestoreById: 'restore',
};
/** An id that a client tries to give to a new element. */
export const CHOSEN_ID = idOf(999);
const OPERATIONS = [
  ...Array(10).fill('UpdateById'),
  ...Array(5).fill('CreateOne'),
  'CreateMany',
  ...Array(2).fill('UpdateMany'),
  ...Array(2).fill('RestoreById'),
  ...Object.keys(ACTIONS),
];

/**
 * A mutation, or `undefined` where the schema lacks the one that was drawn. Beside the request it
 * has what a judge needs: `model`, `action`, `id`, `isSubtype`, and `patches` in stored paths.
 *
 * `share` is how much of the resulting record it selects, and `wanted` the operation, if it is not to be drawn.
 *
 * `twins` are the rows of a second database that will get the same mutation. A unique index shows
 * that a value exists, which is a documented exception, so no write then meets a hidden value there.
 */
export function describeMutation(random, oracle, schema, { twins, share = 0, wanted } = {}) {
  const { model, operation, row } = drawTarget(random, oracle, wanted);
  const action = ACTIONS[operation];
  const isSubtype = action === 'create' ? row.isSubtype : row.isSubtype && random.chance(0.6);
  const name = rootFieldName(isSubtype ? subtypeName(model) : model.name, operation);
  const field = schema.getMutationType()?.getFields()[name];
  if (!field) return undefined;

  const context = { random, oracle, model, row, operation, twins };
  const fields = fieldsOf(model, { isSubtype });
  const count = { CreateOne: 1, CreateMany: 2, UpdateById: 1, UpdateMany: 1 }[operation] ?? 0;
  const patches = random.list(count, count, () => rowPatch(context, fields));

  const typeOf = (arg) => field.args.find((one) => one.name === arg)?.type;
  const recordType = getNamedType(typeOf('record') ?? typeOf('records'));
  const records = patches.map((patch) => fitted(inputOf(fields, patch), recordType));
  const args = {
    _id: String(row.id),
    record: records[0],
    records,
    filter: typeOf('filter') && bulkFilter(random, model, row, typeOf('filter')),
  };
  const selection = selectionOf(random, schema, field.type, { share, rows: 1 });
  const request = requestFor('mutation', field, args, selection);
  const id = action === 'create' ? patches[0]._id : row.id;
  return { ...request, model, operation, action, id, isSubtype, patches };
}

/** Mostly a row on which the operation is allowed, so that most writes get past the row scope. */
function drawTarget(random, oracle, wanted) {
  const isAllowed = ({ operation, row }) =>
    ACTIONS[operation] === 'create' ||
    (row.state === (operation === 'RestoreById' ? 'deleted' : 'live') &&
      oracle.may(ACTIONS[operation], row));
  const operation = wanted ?? random.pick(OPERATIONS);
  const targets = random.shuffled(
    oracle.app.models.flatMap((model) =>
      idsOf(model).map((id) => {
        const row = oracle.find(model.name, id) ?? { model: model.name, id, data: {} };
        return { model, operation, row };
      }),
    ),
  );
  return (random.chance(0.85) && targets.find(isAllowed)) || targets[0];
}

function bulkFilter(random, model, row, type) {
  const byIds = { _id: { in: [row.id, ...random.some(idsOf(model), 0.3)].map(String) } };
  return random.chance(0.65) ? byIds : filterOf(random, type);
}

function rowPatch(context, allFields) {
  const { random, oracle, model, row, operation, twins } = context;
  const action = ACTIONS[operation];
  const fields = allFields.filter(
    (field) =>
      !isComputed(field) && !(twins && operation === 'UpdateMany' && field.stored === 'serial'),
  );
  // One refused field refuses the whole write, so most patches keep to what may be written.
  const writable = fields.filter((field) => oracle.mayWrite(model, [field], row, action));
  const offered = random.chance(0.75) && writable.length > 0 ? writable : fields;
  const decisive = offered.filter(
    ({ stored, kindField }) =>
      kindField || ['owner', 'title', 'heir', 'serial', model.leadRef].includes(stored),
  );
  const plain = offered.filter(({ kind }) => kind === 'value' || kind === 'ref');
  const unusual = offered.filter(
    ({ isLocation, hasServerMadeId }) => isLocation || hasServerMadeId,
  );
  const chosen = [
    ...random
      .shuffled(random.chance(action === 'create' ? 0.6 : 0.3) ? plain : offered)
      .slice(0, random.integer(1, 2)),
    ...random.some(decisive, action === 'create' ? 0.4 : 0.25),
    ...random.some(unusual, operation === 'UpdateById' ? 0.3 : 0),
  ];
  const patch = patchOf(context, chosen, action === 'create' ? {} : row.data);
  const mayMove = !twins && model.scope?.isOpen && writable.includes(model.fields[0]);
  if (action === 'update' && mayMove && random.chance(0.5))
    return { owner: row.data.owner === 'you' ? 'them' : 'you' };
  if (action !== 'create') return patch;
  return {
    ...(model.idType === 'String' && { _id: newRowId(context) }),
    ...patch,
    ...(random.chance(0.75) && claimsOf(context)),
  };
}

/** What a new row needs to meet the conditions of `access.create`. */
function claimsOf({ random, oracle, model }) {
  const conditions = [model.access.create].flat();
  const ref = model.fields.find(({ stored }) => stored === model.leadRef);
  const source = random.pick(
    oracle.rows.filter(
      (row) => row.model === ref?.target && oracle.grantsLead(row) && oracle.reaches(row),
    ),
  );
  return {
    ...(conditions.includes('mine') && { owner: 'me' }),
    ...(conditions.includes('lead') && source && { [ref.stored]: source.id }),
  };
}

/** Often the id of a row that was removed for good. */
function newRowId({ random, oracle, model, twins }) {
  const present = [...oracle.rows, ...(twins ?? [])].filter(
    (row) => row.model === model.name && row.state !== 'gone',
  );
  const ids = idsOf(model).filter((id) => !present.some((row) => row.id === id));
  return (random.chance(0.4) && random.pick(ids)) || `new${random.unique()}`;
}

/** It may guess stored values, null things, and keep, drop, reorder or add elements. */
function patchOf(context, fields, data) {
  return Object.fromEntries(
    fields.map((field) => [field.stored, patchValue(context, field, data?.[field.stored])]),
  );
}

function patchValue(context, field, stored) {
  const { random, oracle } = context;
  if (field.isDistinct) return distinctValue(context, field, stored);
  if (random.chance(0.12)) return null;
  if (field.isLocation && random.chance(0.8))
    return random.pick([[35, 139], null, stored?.toReversed() ?? []]);
  if (!field.fields) {
    if (stored !== undefined && random.chance(0.15)) return stored;
    const targets = field.targets ?? [field.target];
    const reachable = oracle.rows.filter(
      (row) => targets.includes(row.model) && oracle.reaches(row),
    );
    const value = valueOf(random, oracle.app, field);
    if (reachable.length === 0 || random.chance(0.35)) return value;
    return mapElements(field, value, () => random.pick(reachable).id);
  }

  const element = (old, isSubtype = old?.__t) => {
    const members = random.shuffled(membersIn(field, { __t: isSubtype }));
    return {
      ...(old?._id && field.kind === 'subs' && { _id: old._id }),
      ...(isSubtype && !old && { __t: EMBEDDED_SUBTYPE }),
      ...patchOf(context, members.slice(0, random.integer(0, 2)), old),
    };
  };
  if (isMap(field))
    return Object.fromEntries(
      random.some(['x', 'y'], 0.75).map((key) => [key, element(stored?.[key])]),
    );
  if (field.kind !== 'subs') return element(stored);
  const kept = random.some(stored ?? [], 0.8).map((old) => element(old));
  const added = random.list(field.hasServerMadeId ? 1 : 0, 1, () => ({
    ...(field.hasServerMadeId && random.chance(0.6) && { _id: CHOSEN_ID }),
    ...element(undefined, field.subtypeFields && random.chance(0.5)),
  }));
  return random.shuffled([...kept, ...added]);
}

/** For `title` and `serial`: a new value, a guess at the row's own, or that of another row. */
function distinctValue({ random, oracle, model, operation, twins }, field, stored) {
  const others = oracle.rows.filter((row) => row.model === model.name && row.data[field.stored]);
  if (!twins && others.length > 0 && random.chance(0.5))
    return random.pick(others).data[field.stored];
  const isGuess = operation === 'UpdateById' && stored && random.chance(0.5);
  return valueOf(random, oracle.app, field, isGuess ? stored.slice(2) : `new${random.unique()}`);
}

/** A patch in stored paths, as a client would send it. */
function inputOf(fields, patch) {
  const input = { _id: patch._id && String(patch._id), _t: patch.__t };
  for (const field of fields.filter(({ stored }) => stored in patch)) {
    const holder = field.path.length > 1 ? (input.group ??= {}) : input;
    holder[field.path.at(-1)] = mapElements(field, patch[field.stored], (value) =>
      field.fields ? inputOf(membersOf(field), value) : spelled(value),
    );
  }
  return Object.fromEntries(Object.entries(input).filter(([, value]) => value !== undefined));
}

/** Of the dates that the rows have, the earlier ones are sent as milliseconds. */
const spelled = (value) => (value instanceof Date && +value < 2e12 ? +value : sent(value));

/** Drops what the input type does not offer, as a client must. */
export function fitted(value, type) {
  const nullable = getNullableType(type);
  if (value == null) return value;
  if (isListType(nullable)) return value.map((element) => fitted(element, nullable.ofType));
  if (!isInputObjectType(nullable)) return value;
  const fields = nullable.getFields();
  return Object.fromEntries(
    Object.entries(value)
      .filter(([name]) => fields[name])
      .map(([name, inner]) => [name, fitted(inner, fields[name].type)]),
  );
}
