import { SCALARS } from '../generators';

/*
 * A field is described by plain data, from which buildApp.ts makes a Mongoose path and Oracle.ts
 * works out who may use it.
 *
 *   kind       value, list, map           of the type `scalar`
 *              ref, refs, refMap          to the model `target`
 *              refPath                    to the model that the field `kindField` names
 *              nested, sub, subs, subMap  with `fields`, and `subtypeFields` for a discriminator
 *              virtual                    gives the value of the field `follows`
 *              reverse                    a populate virtual
 *   stored     its stored name, which no other field of the app has
 *   path       its path in GraphQL, and `naming` the options that give it. With `isOdd`, JSON has `stored`
 *   rule       `{ show, hide }`, and `write` its write rule
 */

const READ_RULES = [
  ...Array(7).fill({}),
  { show: true },
  { show: true },
  { hide: '< 20' },
  { show: '>= 30' },
  { show: '>= 30' },
  { hide: { all: ['!= 20', 'staff', 'mine'] } },
  { hide: true },
  { show: '!= 20', hide: 0 },
  { show: 'mine' },
  { hide: 'mine' },
  { show: ['>= 30', { all: ['>= 20', 'mine'] }] },
  { show: 'staff' },
];
const WRITE_RULES = [undefined, undefined, undefined, true, true, '>= 30', 'mine'];

/** Of a masked text, the first letter is secret. */
export const mask = (text) => (typeof text === 'string' && text ? `*${text.slice(1)}` : text);
export const MASKED_TEXTS = ['a1', 'b1', 'c1', 'a2', 'b2'];

export const isComputed = ({ kind }) => kind === 'virtual' || kind === 'reverse';
export const isRef = ({ kind }) => kind.startsWith('ref');
export const membersOf = ({ fields = [], subtypeFields = [] }) => [...fields, ...subtypeFields];

/** Every field at every depth, each as the chain of fields that leads to it. */
export function chainsOf(fields, above = []) {
  return fields.flatMap((field) => [
    [...above, field],
    ...chainsOf(membersOf(field), [...above, field]),
  ]);
}

export const readRule = (random) => random.pick(READ_RULES);
export const writeRule = (random) => random.pick(WRITE_RULES);

/** A field with a new name and any rules, unless `shape` gives its own. */
export function newField(random, shape, namings = ['stored', 'name', 'name', 'key', 'key', 'odd']) {
  const number = random.unique();
  const stored = `p${number}`;
  const names = {
    stored: { path: [stored], naming: {} },
    odd: { stored: `p-${number}`, path: [stored], naming: {}, isOdd: true },
    name: { path: [`field${number}`], naming: { name: `Field ${number}` } },
    key: { path: ['group', `k${number}`], naming: { key: `group.k${number}` } },
  }[random.pick(namings)];
  return { stored, ...names, rule: readRule(random), write: writeRule(random), ...shape };
}

/** A text field that conditions, plugins or hooks know by its name. */
export function namedField(stored, shape) {
  return { kind: 'value', scalar: 'String', stored, path: [stored], rule: {}, ...shape };
}

/**
 * `place` says what may stand here: `depth` more levels of subdocuments, refs to `targets`, and
 * encrypted fields if `canEncrypt`.
 */
export function describeFields(random, place, min, max) {
  return random.list(min, max, () => {
    const kind = random.pick([
      ...['value', 'value', 'value', 'masked', 'list', 'map', 'ref'],
      ...(place.depth > 0 ? ['nested', 'sub', 'subs', 'subs', 'subMap'] : []),
    ]);
    // A key is absolute, so it would take a member out of its nested object.
    const namings = place.isNested || kind === 'nested' ? ['stored', 'name', 'odd'] : undefined;
    return newField(random, shapeOf(random, kind, place), namings);
  });
}

function shapeOf(random, kind, place) {
  if (kind === 'ref')
    return {
      kind: random.pick(['ref', 'ref', 'refs', 'refMap']),
      target: random.pick(place.targets),
      staysId: random.chance(0.25),
    };
  if (kind === 'masked')
    return {
      kind: 'value',
      scalar: 'String',
      values: MASKED_TEXTS,
      mask: random.pick(['getter', 'transform']),
      publicType: random.pick([undefined, 'JSON', 'String']),
    };
  if (['value', 'list', 'map'].includes(kind)) return scalarShape(random, kind, place);

  const inside = {
    ...place,
    depth: random.chance(0.3) ? place.depth - 1 : 0,
    isNested: kind === 'nested',
    canEncrypt: place.canEncrypt && kind !== 'subMap',
  };
  const hasSubtype = kind === 'subs' && random.chance(0.4);
  return {
    kind,
    fields: describeFields(random, inside, 2, 3),
    hasId: hasSubtype || (kind !== 'nested' && random.chance(0.5)),
    ...(hasSubtype && { subtypeFields: describeFields(random, { ...inside, depth: 0 }, 1, 2) }),
  };
}

function scalarShape(random, kind, { canEncrypt }) {
  const scalar = random.pick(['String', 'Number', ...Object.keys(SCALARS)]);
  const shape = { kind, scalar };
  if (canEncrypt && random.chance(0.4))
    return { ...shape, encrypted: kind === 'value' && random.chance(0.6) ? 'searchable' : true };
  if (kind === 'list') return { ...shape, hasNoDefault: random.chance(0.5) };
  if (kind !== 'value') return shape;
  // Some stored numbers are above this maximum, as old rows can be.
  if (scalar === 'Number' && random.chance(0.5)) return { ...shape, max: 5 };
  return random.chance(0.25) ? { ...shape, hasDefault: true } : shape;
}
