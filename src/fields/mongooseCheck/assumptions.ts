// If Mongoose renames something private, we read `undefined`, which mostly means "no rule here". So each
// check makes Mongoose do a thing through its public API, and tests that our private reading shows it.
import type { Document, Query, SchemaType } from 'mongoose';
import type { Data } from '../../policy/values';
import type { AnyModel } from '../FieldMap';
import { driverCollectionOf } from '../mongoose/internals/collections';
import * as documents from '../mongoose/internals/documents';
import { hooksOf, unskippable } from '../mongoose/internals/hooks';
import {
  globalPluginOptions,
  registeredModels,
  secondCollectionsOf,
} from '../mongoose/internals/models';
import * as pathSettings from '../mongoose/internals/pathSettings';
import { queryPrototypeOf, setProjection } from '../mongoose/internals/queries';
import { onCast, onNewModel, onRead } from '../mongoose/internals/replacedMethods';
import * as schemas from '../mongoose/internals/schemas';
import { optionSourcesOf } from '../mongoose/schemaTypes';
import type { Sandbox } from './Sandbox';

/** Each key names what we must be able to see, and ends the error "we cannot see ...". */
type Assumptions = Record<string, () => unknown>;

const announced = new WeakSet<AnyModel>();
const noteModel = (model: AnyModel) => void announced.add(model);
const same = (value: unknown) => value;

export function assumptionsIn(sandbox: Sandbox): Assumptions {
  const model = sampleModel(sandbox);
  return {
    ...aboutSchemas(sandbox, model),
    ...aboutModels(sandbox, model),
    ...aboutDocuments(model),
    ...aboutParts(model),
  };
}

function sampleModel(sandbox: Sandbox): AnyModel {
  const child = sandbox.schema({ value: 'Mixed' });
  const schema = sandbox.schema(
    {
      value: { type: 'Mixed', alias: 'nickname' },
      hidden: 'Mixed',
      link: { type: 'Mixed', ref: 'Sample' },
      nested: { value: 'Mixed' },
      child,
      children: [{ type: child, rule: true }],
      list: [{ type: 'Mixed', rule: true, get: () => 'through the getter' }],
      map: { type: Map, of: { type: 'Mixed', rule: true } },
    },
    { toJSON: { transform: (_: unknown, json: Data) => json } },
  );
  schema.path('hidden').select(false).get(same).set(same);
  schema.virtual('computed').get(same);
  schema.virtual('linked', { ref: 'Sample', localField: 'link', foreignField: '_id' });
  schema.pre(
    'init',
    unskippable(function (this: Document, row: Data) {
      this.$locals.row = row;
    }) as never,
  );
  onNewModel(sandbox.mongoose, noteModel);
  return sandbox.model('Sample', schema);
}

function aboutSchemas(sandbox: Sandbox, { schema }: AnyModel): Assumptions {
  const hidden = schema.path('hidden');
  return {
    "a schema's hooks"() {
      const hook = () => undefined;
      const hooked = sandbox.schema({}).pre('validate', hook).post('validate', hook).clone();
      return hooksOf(hooked, 'validate').filter((listed) => listed === hook).length === 2;
    },
    "a schema's Mongoose": () => schemas.mongooseOf(schema) === sandbox.mongoose,
    "a schema's options": () => schemas.transformOf(schema),
    "a schema's aliases": () => schemas.aliasesOf(schema).nickname === 'value',
    "a schema's nested objects": () => schemas.isNestedPath(schema, 'nested'),
    "a schema's plugins"() {
      const grown = sandbox.schema({});
      const before = schemas.revisionOf(grown);
      return schemas.revisionOf(grown.plugin(same)) > before;
    },
    "a path's definition": () => (schemas.definitionOf(schema, 'link') as Data).ref === 'Sample',
    "the type of a list's or a map's elements": () =>
      ['list', 'map'].every((path) => pathSettings.embeddedTypeOf(schema.path(path))),
    "the options of a list's or a map's elements": () =>
      ['children', 'list', 'map'].every((path) =>
        optionSourcesOf(schema, path, schema.path(path)).some(({ rule }) => rule),
      ),
    'whether a path is selected': () => pathSettings.isDeselected(hidden),
    "a path's getters and setters": () =>
      pathSettings.declaredGettersOf(hidden).includes(same) && pathSettings.hasSetters(hidden),
    "a path's default and index"() {
      const type = sandbox.schema({}).path('_id').index(true);
      type.default(1);
      return pathSettings.defaultValueOf(type) === 1 && pathSettings.indexOptionsOf(type);
    },
    "a union's members"() {
      if (!('Union' in sandbox.mongoose.Schema.Types)) return true;
      const union = sandbox.schema({ value: { type: 'Union', of: ['Mixed', 'Mixed'] } });
      return pathSettings.unionMembersOf(union.path('value'))?.length === 2;
    },
    "a virtual's getters": () => schemas.gettersOfVirtual(schema, 'computed').includes(same),
  };
}

function aboutModels(sandbox: Sandbox, model: AnyModel): Assumptions {
  const { connection, mongoose } = sandbox;
  const find = () => model.find() as Query<unknown, unknown>;
  const base = sandbox.model('Base', sandbox.schema({ __t: 'Mixed' }));
  const subtype = base.discriminator('Subtype', sandbox.schema({}), 'stored') as AnyModel;
  const second = connection.model('Base', undefined, 'second') as AnyModel;
  return {
    'each new model': () => [base, subtype, second].every((made) => announced.has(made)),
    "a model's second collections": () => secondCollectionsOf(base).includes(second),
    "a subtype's base": () => schemas.baseSchemaOf(subtype.schema) === base.schema,
    "a subtype's stored value": () => schemas.subtypeValueOf(subtype.schema) === 'stored',
    'the global plugins'() {
      const options = {};
      mongoose.plugin(same, options);
      return globalPluginOptions(model).includes(options);
    },
    'the models of other databases'() {
      const foreign = connection.useDb('other').model('Other', sandbox.schema({})) as AnyModel;
      return registeredModels(mongoose).includes(foreign);
    },
    "a model's class of queries": () => Object.getPrototypeOf(find()) === queryPrototypeOf(model),
    "a query's collection": () => driverCollectionOf(find()) === model.collection,
    "a query's projection"() {
      const query = find();
      setProjection(query, { value: 1 });
      return query.selectedInclusively();
    },
  };
}

function load(model: AnyModel, projection?: Data, options?: Data): Document {
  const row = {
    _id: 1,
    value: 'stored',
    nested: { value: 1 },
    child: { _id: 2 },
    children: [{ _id: 3 }],
    list: ['stored'],
    map: { key: 1 },
  };
  return model.hydrate(row, projection, options) as Document;
}

function aboutDocuments(model: AnyModel): Assumptions {
  const doc = load(model);
  return {
    "a document's values": () =>
      documents.isDocument(doc) &&
      documents.dataOf(doc).value === 'stored' &&
      documents.getPath(doc, 'value') === 'stored' &&
      (documents.builtInToJSON(doc, {}) as Data).value === 'stored',
    "a document's schema": () => documents.schemaOf(doc) === model.schema,
    "a document's projection": () => documents.projectionOf(load(model, { value: 1 }))?.value === 1,
    'a document that was spread': () => documents.isSpreadDocument({ ...doc }),
    'the row that a document was loaded from': () =>
      load(model, undefined, { middleware: false }).$locals.row,
    "that toJSON was called by a document's parent"() {
      const parent = load(model);
      let given: object = {};
      Object.assign(parent.get('child') as object, {
        toJSON: (options: object) => (given = options),
      });
      documents.builtInToJSON(parent, undefined);
      return documents.areParentOptions(given);
    },
    'what a document has populated'() {
      const [holder, row] = [load(model), load(model)];
      holder.set({ link: row, linked: [row] });
      return (
        documents.wasPopulated(row) &&
        documents.populatedPathsOf(holder).includes('link') &&
        documents.populatedVirtualsOf(holder).length === 1
      );
    },
  };
}

function aboutParts(model: AnyModel): Assumptions {
  const doc = load(model);
  const typeAt = (path: string): SchemaType => model.schema.path(path);
  const subdocuments = {
    child: doc.get('child') as Document,
    children: doc.get('children.0') as Document,
  };
  return {
    "a subdocument's parent": () =>
      Object.entries(subdocuments).every(([path, subdocument]) => {
        const place = documents.parentLinkOf(subdocument);
        return place?.parent === doc && (path === 'children' || place.path === path);
      }),
    "a subdocument's class": () =>
      Object.entries(subdocuments).every(
        ([path, { constructor }]) => pathSettings.documentClassOf(typeAt(path)) === constructor,
      ),
    "a nested object's document"() {
      const view: unknown = Reflect.get(doc, 'nested');
      const viewed = documents.isNestedView(view) && documents.viewedBy(view);
      return viewed && viewed.doc === doc && viewed.path === 'nested';
    },
    "a list's stored elements"() {
      const list = doc.get('list') as unknown[];
      return documents.elementsOf(list)[0] === 'stored';
    },
    "a list's or a map's document": () =>
      ['list', 'children', 'map'].every((path) => {
        const part: unknown = doc.get(path);
        return documents.isTracked(part) && documents.holderOf(part) === doc;
      }),
    'the values that are read and cast'() {
      const seen: unknown[] = [];
      onCast(typeAt('value'), (value) => seen.push(value));
      onRead(typeAt('value'), (_, result) => seen.push(result));
      load(model).get('value');
      return seen.length >= 2;
    },
  };
}
