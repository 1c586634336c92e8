import { Schema } from 'mongoose';
import { dto } from 'mongoose-dto-graphql';
import { FITTING, idTypeOf, isStored } from './describeUntidy';

/** The errors that the app's own getters have thrown. Any other crash is the library's. */
export const appErrors = new WeakSet();

function noting(work) {
  try {
    return work();
  } catch (error) {
    appErrors.add(error);
    throw error;
  }
}

const GETTERS = {
  careless: { get: (value) => noting(() => (value.valueOf(), value)) },
  json: {
    get: (text) => noting(() => JSON.parse(text)),
    set: (value) => JSON.stringify(value),
    publicType: 'JSON',
  },
};

/** Defines the models on `db`, and stores their rows as they are. */
export async function buildUntidy(app, db) {
  const models = app.models.map((model) => {
    const schema = schemaOf(
      app,
      model.paths,
      {},
      model.idType !== 'ObjectId' && { _id: Schema.Types[model.idType] },
    );
    for (const path of model.paths.filter((path) => !isStored(path))) addVirtual(schema, path);
    for (const { name } of model.paths.filter(({ kind }) => kind === 'point'))
      schema.index({ [name]: '2dsphere' });
    schema.plugin(dto, { access: { create: true, update: true, remove: true } });
    return db.model(model.name, schema, null);
  });
  for (const [index, Model] of models.entries()) {
    await Model.init();
    await Model.collection.insertMany(app.models[index].rows);
  }
  return models;
}

function schemaOf(app, paths, options, more) {
  const schema = new Schema({ ...more, ...definitionOf(app, paths) }, options);
  const addSubtypes = (inner, prefix) => {
    for (const path of inner) {
      if (path.kind === 'nested') addSubtypes(path.paths, `${prefix}${path.name}.`);
      for (const [kind, check] of Object.entries(path.subtypes || {}))
        schema
          .path(prefix + path.name)
          .discriminator(kind, schemaOf(app, [{ name: 'check', ...check }], { _id: path.hasId }));
    }
  };
  addSubtypes(paths, '');
  return schema;
}

function definitionOf(app, paths) {
  return Object.fromEntries(paths.filter(isStored).map((path) => [path.name, pathOf(app, path)]));
}

function pathOf(app, path) {
  const { kind, scalar, target, hasNoDefault } = path;
  const listOf = (element) => ({ type: [element], ...(hasNoDefault && { default: undefined }) });
  if (kind === 'point')
    return {
      type: { type: String, enum: ['Point'] },
      coordinates: { type: [Number], default: undefined },
    };
  if (kind === 'nested') return definitionOf(app, path.paths);
  if (path.paths) {
    const schema = schemaOf(app, path.paths, { _id: path.hasId, discriminatorKey: 'kind' });
    return kind === 'sub' ? schema : listOf(schema);
  }
  const options = target
    ? { type: Schema.Types[idTypeOf(app, target)], ref: target, relation: path.relation }
    : { type: Schema.Types[scalar], enum: path.enum, hide: path.hide, ...GETTERS[path.getter] };
  const element = Object.fromEntries(
    Object.entries(options).filter(([, value]) => value !== undefined),
  );
  if (kind === 'list' || kind === 'refs') return listOf(element);
  if (kind === 'grid') return listOf([element]);
  if (kind === 'map') return { type: Map, of: element };
  return { ...element, required: path.required, ...defaultOf(path) };
}

function defaultOf({ default: kind, scalar, enum: values }) {
  if (!kind) return {};
  const [value] = values ?? FITTING[scalar];
  const fromDocument = function () {
    return this ? value : undefined;
  };
  return { default: { value, function: () => value, document: fromDocument }[kind] };
}

function addVirtual(
  schema,
  { name, kind, follows, target, localField, foreignField, hasMatchFunction },
) {
  if (kind === 'join') {
    const match = hasMatchFunction ? () => ({}) : undefined;
    schema.virtual(name, { show: true, ref: target, localField, foreignField, match });
    return;
  }
  schema.virtual(name, { show: true }).get(function () {
    return noting(() => typeof this.get(follows).valueOf());
  });
}
