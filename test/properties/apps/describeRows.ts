import { idOf, SCALARS } from '../generators';
import { EMBEDDED_SUBTYPE } from './buildApp';
import { fieldsOf, modelNamed } from './describeApp';
import { isComputed, membersOf } from './describeFields';

/*
 * A row is described by its whole life:
 *
 *   model, id, tenant, isSubtype
 *   former   the data of an earlier row with this id, which was removed for good
 *   past     the data that it was created with
 *   data     the data that it was then changed to
 *   state    'live', 'deleted' (softly) or 'gone' (for good)
 */

export const TENANTS = ['acme', 'other'];
export const LETTERS = ['a', 'b', 'c'];
const ROWS_PER_MODEL = 6;

/** The ids of a model's rows, and one that no row has. Models with one id type share them. */
export function idsOf({ idType }) {
  return Array.from({ length: ROWS_PER_MODEL + 1 }, (_, index) =>
    idType === 'String' ? `id${index + 1}` : idOf(index + 1),
  );
}

/** It ends a row's `title` and `serial`, so that no two rows have the same. */
export const tagOf = (id) => `row${String(id).slice(-1)}`;

/** Only history and old slugs remember a row's past. Other rows are stored as they are now. */
export const hasPast = (model) => Boolean(model.history || model.slug);

export function describeRows(random, app) {
  return app.models.flatMap((model) =>
    idsOf(model)
      .slice(0, ROWS_PER_MODEL)
      .map((id) => describeRow(random, app, model, id)),
  );
}

export function describeRow(random, app, model, id) {
  const row = {
    model: model.name,
    id,
    tenant: model.tenant && (random.chance(0.82) ? 'acme' : 'other'),
    isSubtype: Boolean(model.subtypeFields) && random.chance(0.4),
    state: 'live',
  };
  if (model.softDelete && random.chance(0.25)) row.state = 'deleted';
  else if (model.history && random.chance(0.1)) row.state = 'gone';

  const newData = () => dataOf(random, app, fieldsOf(model, row), tagOf(id));
  const data = newData();
  // Getters see the present row even in its history, so `sealed` is the same throughout.
  const past = { ...data, ...newData(), ...('sealed' in data && { sealed: data.sealed }) };
  const hasFormer = model.history && model.idType === 'String' && random.chance(0.5);
  return { ...row, data, past, ...(hasFormer && { former: newData() }) };
}

/** Stored data, in which most paths may be missing. `tag` ends the values that must be distinct. */
export function dataOf(random, app, fields, tag) {
  const isAlwaysStored = ({ stored, isDistinct, isEnum }) =>
    isDistinct || isEnum || stored === 'owner' || stored === 'sealed';
  return Object.fromEntries(
    fields
      .filter((field) => !isComputed(field) && (isAlwaysStored(field) || random.chance(0.85)))
      .map((field) => {
        const isNull = field.kind === 'value' && !isAlwaysStored(field) && random.chance(0.1);
        return [field.stored, isNull ? null : valueOf(random, app, field, tag)];
      }),
  );
}

export function valueOf(random, app, field, tag) {
  const one = () => {
    if (field.fields) return subdocumentOf(random, app, field);
    if (field.isDistinct) return `${random.pick(LETTERS)} ${tag}`;
    if (field.scalar) return random.pick(field.values ?? SCALARS[field.scalar].values);
    return random.pick(idsOf(modelNamed(app, field.target ?? field.targets[0])));
  };
  if (field.isLocation) return random.shuffled([1, 2, 10]).slice(0, 2);
  if (isList(field)) return random.list(0, field.fields ? 2 : 3, one);
  return isMap(field) ? { x: one(), ...(random.chance(0.5) && { y: one() }) } : one();
}

function subdocumentOf(random, app, field) {
  const isSubtype = field.subtypeFields && random.chance(0.5);
  return {
    ...(field.hasId && { _id: idOf(1000 + random.unique()) }),
    ...(isSubtype && { __t: EMBEDDED_SUBTYPE }),
    ...dataOf(random, app, isSubtype ? membersOf(field) : field.fields),
  };
}

export const isList = ({ kind }) => ['list', 'refs', 'subs'].includes(kind);
export const isMap = ({ kind }) => ['map', 'refMap', 'subMap'].includes(kind);

/** The fields of one stored subdocument. */
export const membersIn = (field, subdocument) =>
  subdocument?.__t ? membersOf(field) : field.fields;

/** Applies `change` to a field's one value, or to each element of its list or map. */
export function mapElements(field, value, change) {
  if (value == null) return value;
  if (isList(field)) return value.map(change);
  if (!isMap(field)) return change(value);
  return Object.fromEntries(Object.entries(value).map(([key, one]) => [key, change(one, key)]));
}
