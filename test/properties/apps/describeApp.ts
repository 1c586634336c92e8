import {
  chainsOf,
  describeFields,
  isComputed,
  MASKED_TEXTS,
  membersOf,
  namedField,
  newField,
  readRule,
  writeRule,
} from './describeFields';

export const OWNERS = ['me', 'me', 'you', 'them'];
const MODEL_NAMES = ['Alpha', 'Beta', 'Gamma'];

/**
 * An app as plain data: three models that refer to each other, and how they are served.
 *
 * To add a feature, describe it in one of the steps below, build it in buildApp.ts, and list it in
 * features.ts. If it hides or protects something, say so in Oracle.ts.
 */
export function describeApp(random, number) {
  // These take turns by the app's number, so that a few apps have them all.
  const inTurn = (choices) => choices[number % choices.length];
  const strategy = inTurn([undefined, 'field', 'collection']);
  // A model without tenants may not copy from one with them, so only the first can be shared.
  const isFirstShared = random.chance(0.3);
  const models = MODEL_NAMES.map((name, index) => ({
    name,
    idType: random.pick(['ObjectId', 'String']),
    tenant: index === 0 && isFirstShared ? undefined : strategy,
    options: {},
  }));
  const app = {
    models,
    route: inTurn(['built', 'apollo', 'composed', 'applied']),
    onDenied: random.pick(['null', 'error']),
    nullable: inTurn([false, true, false]),
    strict: inTurn([true, true, true, false, false]),
  };
  const steps = [
    addFields,
    addLocation,
    addServerMadeIds,
    addRefs,
    addCopies,
    addSlug,
    addUniqueIndex,
    addVirtuals,
    addAccess,
    addSubtype,
    addHooks,
    addPlugins,
    addProfiles,
    addDefaultShow,
    addScope,
  ];
  for (const step of steps) for (const model of models) step(random, model, app);
  return app;
}

export function describeViewer(random) {
  return {
    level: random.pick([0, 10, 10, 20, 20, 20, 30]),
    id: random.chance(0.92) ? 'me' : undefined,
    staff: random.chance(0.5),
    role: random.pick(['editor', 'editor', 'guest', 'stranger']),
    tenantId: 'acme',
  };
}

export const modelNamed = (app, name) => app.models.find((model) => model.name === name);

/** The top-level fields of a row, which are more if it is of the model's subtype. */
export const fieldsOf = (model, { isSubtype }) => (isSubtype ? membersOf(model) : model.fields);

/** The refs that keep copies of this model's rows. */
export const copiesOf = (app, { name }) =>
  app.models.flatMap(({ fields }) => fields.filter(({ copy, target }) => copy && target === name));

function addFields(random, model) {
  const place = { depth: 2, targets: MODEL_NAMES, canEncrypt: random.chance(0.4) };
  model.fields = [
    namedField('owner', {
      values: OWNERS,
      rule: readRule(random),
      write: random.pick([true, true, true, undefined, 'mine']),
    }),
    ...describeFields(random, place, 3, 5),
  ];
  if (random.chance(0.5))
    model.fields.push(
      namedField('sealed', { scalar: 'Boolean', values: [true, true, false], write: false }),
      newField(random, { kind: 'value', scalar: 'String', values: MASKED_TEXTS, mask: 'sealed' }),
    );
}

/** A pair of coordinates under a `2dsphere` index, which refuses a latitude over 90. */
function addLocation(random, model) {
  model.hasLocation = random.chance(0.5);
  const shape = { kind: 'list', scalar: 'Number', isLocation: true, write: true };
  if (model.hasLocation) model.fields.push(newField(random, shape));
}

/** A list whose elements get their `_id` from a default of the app's, under `write: false`. */
function addServerMadeIds(random, model) {
  if (random.chance(0.6)) return;
  const fields = [newField(random, { kind: 'value', scalar: 'Number', write: true })];
  model.fields.push(
    newField(random, { kind: 'subs', fields, hasId: true, hasServerMadeId: true, write: true }),
  );
}

function addRefs(random, model, { models }) {
  const target = random.pick(MODEL_NAMES);
  model.fields.push(newField(random, { kind: random.pick(['ref', 'refs', 'refMap']), target }));

  const { idType } = random.pick(models);
  const targets = models.filter((other) => other.idType === idType).map(({ name }) => name);
  if (targets.length < 2 || random.chance(0.4)) return;
  const kind = newField(random, {
    kind: 'value',
    scalar: 'String',
    values: targets,
    isEnum: true,
    ...(random.chance(0.4) && { rule: { show: '>= 30' } }),
  });
  model.fields.push(kind, newField(random, { kind: 'refPath', kindField: kind.stored, targets }));
}

/** `model.leadRef` is the ref whose copy the condition `lead` tests. */
function addCopies(random, model, { models }) {
  const sources = models.slice(0, models.indexOf(model));
  const canBeCopied = (field) =>
    field.stored !== 'owner' &&
    !field.copy &&
    chainsOf([field]).every((chain) => !chain.at(-1).encrypted && !chain.at(-1).kindField);
  for (const kind of sources.length > 0 ? ['ref', 'refs'] : []) {
    if (!random.chance(kind === 'ref' ? 0.7 : 0.35)) continue;
    const source = random.pick(sources);
    const paths = random.some(source.fields.filter(canBeCopied)).map(({ stored }) => stored);
    const copiesOwner = paths.length === 0 || random.chance(0.85);
    const copy = { paths: copiesOwner ? ['owner', ...paths] : paths };
    const field = newField(random, { kind, target: source.name, copy });
    model.fields.push(field);
    if (kind === 'ref' && copiesOwner && random.chance(0.8)) {
      model.leadRef = field.stored;
      field.write = random.pick([true, true, 'lead', undefined]);
      model.fields.push(
        newField(random, {
          kind: 'value',
          scalar: 'Number',
          rule: random.pick([{}, { show: 'lead' }]),
          write: 'lead',
        }),
      );
    }
  }
}

function addSlug(random, model) {
  if (random.chance(0.55)) return;
  const mask = random.pick([undefined, undefined, 'getter', 'transform']);
  const rule = random.pick([{}, {}, { show: '>= 20' }, { show: ['>= 30', 'mine'] }]);
  model.fields.push(namedField('title', { isDistinct: true, mask, rule, write: true }));
  model.slug = { rule, isMasked: Boolean(mask) };
}

/** The index is over `serial` and a second field, which is often hidden. */
function addUniqueIndex(random, model) {
  if (random.chance(0.5)) return;
  const second = newField(random, {
    kind: 'value',
    scalar: 'Number',
    values: [1],
    ...(random.chance(0.6) && { rule: { show: '>= 30' }, write: '>= 30' }),
  });
  model.fields.push(namedField('serial', { isDistinct: true, write: true }), second);
  model.uniqueIndex = ['serial', second.stored];
}

function addVirtuals(random, model, { models }) {
  for (const holder of models)
    for (const ref of holder.fields.filter(({ target }) => target === model.name)) {
      if (ref.kind === 'refMap' || random.chance(0.4)) continue;
      model.fields.push(
        newField(random, {
          kind: 'reverse',
          target: holder.name,
          foreignField: ref.stored,
          joinsOwner: random.chance(0.4),
          result: random.pick(['many', 'one', 'count']),
          rule: random.pick([{ show: true }, { show: true }, { show: 'mine' }]),
          write: undefined,
        }),
      );
    }

  // A virtual does not inherit the rule of the field that it reads, so it gets the same one.
  const isText = ({ kind, scalar, mask }) => kind === 'value' && scalar === 'String' && !mask;
  const { stored, rule } = random.pick(model.fields.filter(isText));
  if (random.chance(0.5)) {
    const shape = { kind: 'virtual', follows: stored, rule, write: undefined };
    const hasNoOptions = Object.keys(rule).length === 0 && random.chance(0.7);
    model.fields.push(newField(random, shape, hasNoOptions ? ['stored'] : ['name', 'key']));
    if (hasNoOptions) model.options.virtuals = true;
  }
}

function addAccess(random, model) {
  const onCopy = model.leadRef ? ['lead', 'lead', ['>= 30', 'lead']] : [];
  const onSlug = model.slug && !model.slug.isMasked ? ['listed', 'listed'] : [];
  const forRows = [
    true,
    true,
    'mine',
    ['>= 30', 'mine'],
    ['staff', { all: ['>= 20', 'mine'] }],
    '>= 20',
  ];
  const forWrites = [...forRows, ...onCopy, ...onCopy, ...onSlug];
  const optional = (action, rule) => random.chance(0.75) && { [action]: rule };
  model.access = {
    read: random.pick([...forRows, 'mine', ['>= 30', 'mine'], ...onCopy.slice(1)]),
    create: random.pick(forWrites),
    update: random.pick([true, ...forWrites]),
    remove: random.pick(forWrites),
  };
  if (random.chance(0.5)) {
    model.softDelete = true;
    Object.assign(model.access, optional('restore', random.pick(forRows)));
  }
  if (random.chance(model.idType === 'String' ? 0.65 : 0.4)) {
    model.history = {};
    Object.assign(model.access, optional('history', random.pick([true, true, ...forRows])));
  }
  const write = random.pick([true, writeRule(random)]);
  if (write !== undefined) model.options.write = write;
}

/** A subtype has more fields, and may be stricter about rows and about one field of its base. */
function addSubtype(random, model) {
  if (random.chance(0.6)) return;
  model.subtypeFields = describeFields(random, { depth: 1, targets: MODEL_NAMES }, 1, 2);
  const action = random.pick(['read', 'read', 'create', 'update', 'remove']);
  model.subtypeAccess = { [action]: random.pick(['mine', '>= 30', 'staff']) };
  const isFollowed = ({ stored }) => model.fields.some(({ follows }) => follows === stored);
  const field = random.pick(
    model.fields.filter((one) => one.kind === 'value' && one.naming && !isFollowed(one)),
  );
  if (field) field.subtypeRule = { show: random.pick(['>= 30', 'mine']) };
}

function addHooks(random, model) {
  model.hasMiddleware = random.chance(0.4);
  if (model.hasMiddleware)
    model.fields.push(
      namedField('archived', {
        scalar: 'Boolean',
        values: [true, false, false],
        rule: { hide: true },
        write: false,
      }),
    );
  model.hasSaveHook = random.chance(0.35);
  if (model.hasSaveHook) model.fields.push(namedField('heir', { values: OWNERS, write: true }));
}

function addPlugins(random, model) {
  model.stamps = random.pick([undefined, 'auditTrail', 'auditTrail', 'timestamps']);
  model.sequence = random.chance(0.3);
  model.uniqueErrors = Boolean(model.uniqueIndex) && random.chance(0.5);
  model.isExtended = random.chance(0.3);
  model.hasPluginsReversed = random.chance(0.5);
  if (!model.history) return;

  const recorded = model.fields.filter((field) => !isComputed(field) && field.rule.hide !== true);
  const names = (share) => [random.pick(recorded), ...random.some(recorded, share)];
  const storedNames = (share) => [...new Set(names(share).map(({ stored }) => stored))];
  const list = recorded.find(({ kind }) => kind === 'subs');
  const key = list?.fields.find(({ kind, encrypted }) => kind === 'value' && !encrypted);
  model.history = {
    ...(random.chance(0.25) && { trackedFields: storedNames(0.7) }),
    ...(random.chance(0.4) && { contextFields: storedNames(0.3) }),
    ...(random.chance(0.4) && { saveWholeDoc: true, compressDocs: random.chance(0.5) }),
    ...(random.chance(0.3) && { singleCollection: true }),
    ...(key && random.chance(0.6) && { arrayKey: { [list.stored]: key.stored } }),
  };
}

function addProfiles(random, model) {
  if (random.chance(0.72)) return;
  const all = model.fields.filter(({ follows }) => !follows);
  const readList = (share) =>
    random.some(all, share).flatMap(({ stored, copy }) => [
      stored,
      // What is derived from a field is listed with it.
      ...model.fields.filter(({ follows }) => follows === stored).map((one) => one.stored),
      ...(copy ? [`${stored}Data`] : []),
      ...(stored === 'title' ? ['slug'] : []),
    ]);
  const writable = all.filter((field) => !isComputed(field));
  const writeList = (share) => random.some(writable, share).map(({ stored }) => stored);
  Object.assign(model.options, {
    readFilter: { editor: readList(0.8), guest: readList(0.5) },
    ...(random.chance(0.5) && {
      writeFilter: { editor: ['_id', ...writeList(0.8)], guest: writeList(0.4) },
    }),
    ...(random.chance(0.7) && { defaultFilterRole: 'guest' }),
  });
}

/**
 * The sequence and the slug ask for `owner` as their scope, even where it is hidden. The library must
 * then refuse, and buildApp.ts does without. `isOpen` says that it has no reason to.
 */
function addScope(random, model) {
  const { readFilter, defaultShow } = model.options;
  if (!(model.sequence || model.slug) || readFilter || defaultShow || random.chance(0.2)) return;
  const owner = model.fields.find(({ stored }) => stored === 'owner');
  const isFollowed = model.fields.some(({ follows }) => follows === 'owner');
  if (model.sequence && model.access.read === true && !isFollowed) owner.rule = { show: '>= 30' };
  const { show = true, hide } = owner.rule;
  model.scope = { isOpen: show === true && hide === undefined };
}

function addDefaultShow(random, model) {
  if (random.chance(0.75)) return;
  model.options.defaultShow = random.pick(['>= 20', '>= 30', 'staff', ['>= 30', 'mine']]);
}
