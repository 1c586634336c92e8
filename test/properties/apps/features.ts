import { modelNamed } from './describeApp';
import { chainsOf, isRef, membersOf } from './describeFields';

const FIELD_KINDS = [
  ...['value', 'list', 'map', 'nested', 'sub', 'subs', 'subMap'],
  ...['ref', 'refs', 'refMap', 'refPath', 'virtual'],
];
const HISTORY_OPTIONS = [
  ...['trackedFields', 'contextFields', 'arrayKey'],
  ...['singleCollection', 'saveWholeDoc', 'compressDocs'],
];

const each = (names, makeEntry) => Object.fromEntries(names.map(makeEntry));
const anyField = (test) => (model) => model.chains.some((chain) => test(chain.at(-1), chain));
const hasWriteUnder = (condition) => (model) =>
  model.access.create === condition || model.access.update === condition;
const hasRowScope = ({ access }) => access.read !== true;
const servesHistory = ({ access, history }) => history && access.history === true;
const refersToScopedRows = (test) => (model, app) =>
  anyField(
    (field, chain) =>
      field.target && test(field, chain) && hasRowScope(modelNamed(app, field.target)),
  )(model);

/** Every feature that the generators can make, with a test of whether a model has it. */
const FEATURES = {
  ...each(['built', 'composed', 'applied', 'apollo'], (name) => [
    `route ${name}`,
    (_, app) => app.route === name,
  ]),
  ...each(FIELD_KINDS, (name) => [`field ${name}`, anyField(({ kind }) => kind === name)]),
  ...each(['many', 'one', 'count'], (name) => [
    `populate virtual ${name}`,
    anyField(({ result }) => result === name),
  ]),
  ...each(['getter', 'transform', 'sealed'], (name) => [
    `mask ${name}`,
    anyField(({ mask }) => mask === name),
  ]),
  ...each(['field', 'collection'], (name) => [`tenant ${name}`, ({ tenant }) => tenant === name]),
  ...each(HISTORY_OPTIONS, (name) => [`history ${name}`, ({ history }) => history?.[name]]),
  ...each(
    ['readFilter', 'writeFilter', 'defaultFilterRole', 'write', 'virtuals', 'defaultShow'],
    (name) => [`option ${name}`, ({ options }) => options[name]],
  ),
  ...each(['softDelete', 'sequence', 'slug', 'uniqueErrors'], (name) => [
    name,
    (model) => model[name],
  ]),
  strict: (_, app) => app.strict,
  'a show with all': anyField(({ rule }) => [rule.show].flat().some((part) => part?.all)),
  'a hide with all': anyField(({ rule }) => rule.hide?.all),
  nullable: (_, app) => app.nullable,
  publicType: anyField(({ publicType }) => publicType),
  'relation: false': anyField(({ staysId }) => staysId),
  'a path that is no GraphQL name': anyField(({ isOdd }) => isOdd),
  'a join on a second field that is guarded': (model) =>
    anyField(({ joinsOwner }) => joinsOwner)(model) && model.fields[0].rule.show === '>= 30',
  auditTrail: ({ stamps }) => stamps === 'auditTrail',
  extendSchema: ({ isExtended }) => isExtended,
  'encrypted field': anyField(({ encrypted }) => encrypted === true),
  'searchable field': anyField(({ encrypted }) => encrypted === 'searchable'),
  'a location': ({ hasLocation }) => hasLocation,
  'a list with no default': anyField(({ hasNoDefault }) => hasNoDefault),
  'a server-made id': anyField(({ hasServerMadeId }) => hasServerMadeId),
  'single copy': anyField(({ copy, kind }) => copy && kind === 'ref'),
  'list of copies': anyField(({ copy, kind }) => copy && kind === 'refs'),
  'ref in a subdocument': anyField((field, chain) => isRef(field) && chain.length > 1),
  discriminator: ({ subtypeFields }) => subtypeFields,
  'embedded discriminator': anyField(({ subtypeFields }) => subtypeFields),
  'find middleware': ({ hasMiddleware }) => hasMiddleware,

  // Where features meet. To name such a place here makes the apps have it more often.
  'a subtype with a row scope of its own': ({ subtypeAccess, access }) =>
    subtypeAccess?.read && access.read === true,
  'a writable refPath ref with a guarded kind': (model) =>
    anyField(({ isEnum, rule }) => isEnum && rule.show === '>= 30')(model) &&
    anyField(({ kindField, write }) => kindField && write === true)(model),
  'a sequence for each owner': ({ sequence, scope }) => sequence && scope?.isOpen,
  'a slug for each owner': ({ slug, scope }) => slug && scope?.isOpen,
  'a sequence that asks for a hidden scope': ({ sequence, scope, access }) =>
    sequence && scope?.isOpen === false && access.read === true,
  'a slug of a transformed text': anyField(
    ({ stored, mask }) => stored === 'title' && mask === 'transform',
  ),
  'a unique index with a hidden field': ({ uniqueIndex, fields }) =>
    fields.some(
      ({ stored, rule, write }) =>
        stored === uniqueIndex?.[1] && rule.show === '>= 30' && write === '>= 30',
    ),
  'history with String ids': (model) => servesHistory(model) && model.idType === 'String',
  'history with find middleware': (model) => servesHistory(model) && model.hasMiddleware,
  'history with soft deletion': (model) =>
    servesHistory(model) && model.access.restore && model.access.restore !== true,
  'history with a getter that reads its row': (model) =>
    servesHistory(model) && anyField(({ mask }) => mask === 'sealed')(model),
  'a copy of scoped rows': refersToScopedRows(({ copy }) => copy),
  'a count of scoped rows': refersToScopedRows(({ result }) => result === 'count'),
  'a map of rows with ObjectIds': (model, app) =>
    model.fields.some(
      ({ kind, target }) => kind === 'refMap' && modelNamed(app, target).idType === 'ObjectId',
    ),
  'a create under a condition on a copy': ({ access, fields, leadRef }) =>
    access.create === 'lead' &&
    fields.some(({ stored, write }) => stored === leadRef && write === true),
  'a write under a condition on a slug': hasWriteUnder('listed'),
  'a save hook that can move a row out of the rules': (model) =>
    model.hasSaveHook && hasWriteUnder('mine')(model),
};

export const ALL_FEATURES = Object.keys(FEATURES);

export function featuresOf(app) {
  const models = app.models.map((model) => ({ ...model, chains: chainsOf(membersOf(model)) }));
  return ALL_FEATURES.filter((name) => models.some((model) => FEATURES[name](model, app)));
}
