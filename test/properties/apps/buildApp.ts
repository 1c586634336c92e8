import { Schema, Types } from 'mongoose';
import { dto, toDTO } from 'mongoose-dto-graphql';
import * as plugins from 'mongoose-dto-graphql/plugins';
import { SCALARS } from '../generators';
import { modelNamed } from './describeApp';
import { chainsOf, isComputed, mask, membersOf } from './describeFields';

/** The discriminator value of every embedded subtype. */
export const EMBEDDED_SUBTYPE = 'Special';
export const subtypeName = ({ name }) => `${name}Extra`;

const MASKS = {
  getter: { get: mask },
  transform: { transform: mask },
  sealed: {
    get(text) {
      return this.sealed ? mask(text) : text;
    },
  },
};

/** Defines the models of a description on a connection, and gives them by name. */
export async function buildApp(app, connection) {
  for (const model of app.models) {
    const schema = schemaOf(app, model, acceptedScope(model, connection));
    const Model = connection.model(model.name, schema, model.name.toLowerCase());
    if (model.subtypeFields) Model.discriminator(subtypeName(model), subtypeSchemaOf(app, model));
  }
  await Promise.all(Object.values(connection.models).map((Model) => Model.init()));
  return connection.models;
}

/** The option `scope` for both plugins, if the library takes it on a model with only the paths that matter. */
function acceptedScope(model, connection) {
  if (!model.scope) return {};
  const owner = model.fields.filter(({ stored }) => stored === 'owner');
  const definition = { ...definitionOf({}, owner), slug: { type: String, ...model.slug?.rule } };
  const schema = new Schema(definition, { autoIndex: false });
  schema.plugin(dto, { conditions: conditionsOf({}) });
  const scope = ['owner'];
  if (model.sequence) schema.plugin(plugins.sequence, { scope });
  if (model.slug) schema.plugin(plugins.slug, { from: () => 'text', scope });
  try {
    toDTO(connection.model('Trial', schema), {});
    return { scope };
  } catch (error) {
    if (model.scope.isOpen || !error.message.includes('give away the guarded owner')) throw error;
    return {};
  } finally {
    connection.deleteModel('Trial');
  }
}

function schemaOf(app, model, scope) {
  const paths = model.fields.filter((field) => !isComputed(field));
  const added = model.isExtended ? paths.filter(isAddedByExtension) : [];
  const basePaths = paths.filter((field) => !added.includes(field));
  let schema = new Schema(
    {
      ...(model.idType === 'String' && { _id: { type: String, write: true } }),
      ...(model.slug && { slug: { type: String, ...model.slug.rule } }),
      ...definitionOf(app, basePaths),
    },
    // Only these indexes change an answer, and each index takes time to make.
    {
      autoIndex: Boolean(model.uniqueIndex) || model.hasLocation,
      timestamps: model.stamps === 'timestamps',
    },
  );
  for (const field of model.fields.filter(isComputed)) addVirtual(schema, field);
  if (model.uniqueIndex)
    schema.index(Object.fromEntries(model.uniqueIndex.map((path) => [path, 1])), {
      unique: true,
      partialFilterExpression: { serial: { $type: 'string' } },
    });
  addHooks(schema, model);
  schema.plugin(dto, {
    ...model.options,
    strict: app.strict,
    conditions: conditionsOf(model),
    access: model.access,
    fields: nestedOptions(model.fields),
  });
  addPlugins(schema, model, scope);
  if (model.isExtended) schema = plugins.extendSchema(schema, definitionOf(app, added));
  return schema;
}

const isAddedByExtension = ({ kind }) => ['list', 'map', 'sub', 'subMap'].includes(kind);

function subtypeSchemaOf(app, model) {
  const stricter = model.fields.filter(({ subtypeRule }) => subtypeRule);
  const redeclared = stricter.map((field) => ({ ...field, rule: field.subtypeRule }));
  const schema = new Schema(definitionOf(app, [...redeclared, ...model.subtypeFields]));
  return schema.plugin(dto, {
    conditions: conditionsOf(model),
    access: model.subtypeAccess,
    fields: nestedOptions(model.subtypeFields),
  });
}

function conditionsOf({ leadRef, slug }) {
  return {
    mine: (viewer) => ({ owner: viewer.id }),
    staff: (viewer) => viewer.staff === true,
    ...(leadRef && { lead: (viewer) => ({ [`${leadRef}Data.owner`]: viewer.id }) }),
    ...(slug && { listed: () => ({ slug: { $gte: 'b' } }) }),
  };
}

function addHooks(schema, { hasMiddleware, hasSaveHook }) {
  if (hasMiddleware)
    schema.pre(['find', 'findOne', 'countDocuments'], function hideArchived() {
      if (!this.getOptions().withArchived) this.where({ archived: { $ne: true } });
    });
  if (hasSaveHook)
    schema.pre('save', function handOver() {
      if (this.isModified('heir') && this.heir) this.owner = this.heir;
    });
}

function addPlugins(schema, model, scope) {
  const fields = chainsOf(membersOf(model)).map((chain) => chain.at(-1));
  const options = {
    tenant: model.tenant && { strategy: model.tenant },
    softDelete: model.softDelete && {},
    auditTrail: model.stamps === 'auditTrail' && {},
    encryption: fields.some(({ encrypted }) => encrypted) && {
      keys: { k1: '1f'.repeat(32) },
      activeKey: 'k1',
    },
    denormalize: fields.some(({ copy }) => copy) && {},
    sequence: model.sequence && { fieldName: 'number', ...scope },
    slug: model.slug && { from: 'title', ...scope },
    uniqueErrors: model.uniqueErrors && {},
    history: model.history,
  };
  const names = Object.keys(options).filter((name) => options[name]);
  for (const name of model.hasPluginsReversed ? names.toReversed() : names)
    schema.plugin(plugins[name], options[name]);
}

function addVirtual(schema, field) {
  const options = optionsOf(field);
  if (field.kind === 'virtual') {
    const needs = Object.keys(options).length > 0 && { type: String, needs: [field.follows] };
    schema.virtual(field.stored, { ...options, ...needs }).get(function () {
      return this.get(field.follows);
    });
    return;
  }
  schema.virtual(field.stored, {
    ...options,
    ref: field.target,
    localField: field.joinsOwner ? ['_id', 'owner'] : '_id',
    foreignField: field.joinsOwner ? [field.foreignField, 'owner'] : field.foreignField,
    justOne: field.result === 'one',
    ...(field.result === 'count' ? { count: true } : { options: { sort: { _id: 1 } } }),
  });
}

function optionsOf({ naming, rule, write }) {
  return { ...naming, ...rule, ...(write !== undefined && { write }) };
}

/** A plain nested object can carry no options, so the plugin option `fields` holds them. */
function nestedOptions(fields, prefix = '') {
  const nested = fields.filter(({ kind }) => kind === 'nested');
  return Object.assign(
    {},
    ...nested.map((field) => ({
      [prefix + field.stored]: optionsOf(field),
      ...nestedOptions(field.fields, `${prefix}${field.stored}.`),
    })),
  );
}

function definitionOf(app, fields) {
  return Object.fromEntries(fields.map((field) => [field.stored, pathOf(app, field)]));
}

function pathOf(app, field) {
  const options = { ...optionsOf(field), ...(field.encrypted && { encrypted: field.encrypted }) };
  const idType = (name) => Schema.Types[modelNamed(app, name).idType];
  const ref = () => ({
    type: idType(field.target),
    ref: field.target,
    ...(field.copy && { denormalize: field.copy }),
    ...(field.staysId && { relation: false }),
  });
  const scalar = SCALARS[field.scalar];
  return {
    value: () => ({
      type: scalar.type,
      ...options,
      ...MASKS[field.mask],
      ...(field.publicType && { publicType: field.publicType }),
      ...(field.hasDefault && { default: scalar.values[0] }),
      ...(field.max && { max: field.max }),
      ...(field.isEnum && { enum: field.values }),
    }),
    list: () => {
      if (field.isLocation) return { type: [Number], index: '2dsphere', ...options };
      return field.hasNoDefault
        ? { type: [scalar.type], default: undefined, ...options }
        : [{ type: scalar.type, ...options }];
    },
    map: () => ({ type: Map, of: scalar.type, ...options }),
    ref: () => ({ ...ref(), ...options }),
    refs: () => [{ ...ref(), ...options }],
    refMap: () => ({ type: Map, of: ref(), ...options }),
    refPath: () => ({ type: idType(field.targets[0]), refPath: field.kindField, ...options }),
    nested: () => definitionOf(app, field.fields),
    sub: () => ({ type: subdocumentOf(app, field), ...options }),
    subs: () => ({ type: [subdocumentOf(app, field)], ...options }),
    subMap: () => ({ type: Map, of: subdocumentOf(app, field), ...options }),
  }[field.kind]();
}

function subdocumentOf(app, { fields, subtypeFields, hasId, hasServerMadeId }) {
  const _id = { type: Schema.Types.ObjectId, default: () => new Types.ObjectId(), write: false };
  const definition = { ...(hasServerMadeId && { _id }), ...definitionOf(app, fields) };
  const schema = new Schema(definition, { _id: hasId });
  if (fields.some(({ kind }) => kind === 'nested'))
    schema.plugin(dto, { fields: nestedOptions(fields) });
  if (subtypeFields)
    schema.discriminator(EMBEDDED_SUBTYPE, new Schema(definitionOf(app, subtypeFields)));
  return schema;
}
