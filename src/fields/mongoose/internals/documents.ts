import { types } from 'node:util';
import type { Document, SchemaType } from 'mongoose';
import { privateSlot } from '../../../policy/privateSlot';
import { isList, isObject, isPlainObject, type Data } from '../../../policy/values';
import type { AnyModel, AnySchema } from '../../FieldMap';
import { setStored, storedValue, unsetStored } from '../../storedPaths';
import { optionsOf } from './schemas';

export interface DocumentClass {
  new (): Document;
  prototype: Document;
  schema: AnySchema;
  discriminators?: Record<string, DocumentClass>;
}

interface DocumentInternals {
  _doc: Data;
  $__: {
    selected?: Data;
    getters?: Data;
    wasPopulated?: unknown;
    populated?: Data;
    parent?: Document;
  };
  $$populatedVirtuals?: Data;
  $__parent: Document;
  $__schema: AnySchema;
  $__isNested?: boolean;
  $isSubdocument?: boolean;
  $basePath?: string;
  $get(path: string): unknown;
  $toObject(options: unknown, isJSON: true): unknown;
  initializeTimestamps?(): void;
}

const documentInternals = (doc: Document) => doc as unknown as DocumentInternals;

export function isDocument(value: unknown): value is Document {
  return isObject(value) && typeof value.$isDefault === 'function' && !value.$__isNested;
}

/** `doc.name`, where `name` is a nested object, is a view of its document that has no data. */
export function isNestedView(value: unknown): value is Document {
  return isObject(value) && typeof value.$isDefault === 'function' && !!value.$__isNested;
}

/** The document that such a view belongs to, and the view's path in it. */
export function viewedBy(view: Document): { doc: Document; path: string } {
  let doc = view;
  while (documentInternals(doc).$__isNested) doc = documentInternals(doc).$__parent;
  // A view's `nestedPath` is no use: all views of a document share that of the last one made.
  const views = Object.entries(documentInternals(doc).$__.getters ?? {});
  return { doc, path: views.find(([, known]) => known === view)?.[0] ?? '' };
}

/** `{ ...doc }` copies a document's raw data and none of its methods. */
export function isSpreadDocument(value: Data): boolean {
  if (!isObject(value._doc) || !isObject(value.$__)) return false;
  const { constructor } = value.$__;
  return typeof constructor === 'function' && constructor.name === 'InternalCache';
}

/** A row's stored values. `doc.get()` would parse the path and run getters on every read. */
export function dataOf(row: object): Data {
  return isDocument(row) ? documentInternals(row)._doc : (row as Data);
}

/** A list's stored elements. Indexing a Mongoose array runs the element getters. */
export function elementsOf(list: readonly unknown[]): readonly unknown[] {
  return (list as { __array?: unknown[] }).__array ?? list;
}

/** Given text, this and `isModified` would take `first name` for two paths. Its types lack the list. */
export function holdsDefault(doc: Document, path: string): boolean {
  return doc.$isDefault([path] as never);
}

/** In older releases, `isDirectModified` takes `first name` for two paths even inside a list. */
export function isSetDirectly(doc: Document, path: string): boolean {
  return path.includes(' ') ? doc.directModifiedPaths().includes(path) : doc.isDirectModified(path);
}

/** `doc.isSelected()` says yes for a path that was only partly loaded, so we read the projection. */
export function projectionOf(doc: Document): Data | undefined {
  return documentInternals(doc).$__.selected ?? undefined;
}

/** `doc.schema` is lost when the schema has a path of that name. */
export function schemaOf(doc: Document): AnySchema {
  return documentInternals(doc).$__schema;
}

/** Gives `undefined` for a subdocument. */
export function modelOf(doc: Document): AnyModel | undefined {
  const model = doc.constructor as AnyModel;
  return typeof model.modelName === 'string' ? model : undefined;
}

/** A subdocument's parent and its path there, with any map key. A populated row has none. */
export function parentLinkOf(doc: Document): { parent: Document; path: string } | undefined {
  const { $isSubdocument, $basePath = '' } = documentInternals(doc);
  const parent = $isSubdocument ? doc.$parent() : undefined;
  return parent && { parent, path: $basePath };
}

/** Mongoose passes a parent's `toJSON` options on to its children, with this mark. */
export function areParentOptions(options: object): boolean {
  return '_calledWithOptions' in options;
}

/** Mongoose's own `toJSON`, for a document whose class has ours. */
export function builtInToJSON(doc: Document, options: unknown): unknown {
  return documentInternals(doc).$toObject(options, true);
}

/** `doc.get` is lost when the schema has a path of that name. */
export function getPath(doc: Document, path: string): unknown {
  return documentInternals(doc).$get(path);
}

/**
 * Puts elements into a Mongoose array as they are. Every public way casts them again, which runs
 * their setters a second time and rebuilds a subdocument whose index has changed.
 */
export function replaceElements(list: readonly unknown[], elements: readonly unknown[]): void {
  const raw = elementsOf(list) as unknown[];
  raw.length = 0;
  for (const element of elements) {
    if (isDocument(element))
      (element as { $setIndex?: (index: number) => void }).$setIndex?.(raw.length);
    raw.push(element);
  }
}

/** Puts a value from the database into a document, without running setters or marking it modified. */
export function setAsLoaded(doc: Document, path: string, value: unknown): void {
  const type = schemaOf(doc).path(path) as SchemaType | undefined;
  const segments = path.split('.');
  if (value === undefined) unsetStored(dataOf(doc), { segments });
  else setStored(dataOf(doc), { segments }, type ? type.cast(value, doc, true) : value);
}

/** Makes the next save store a path's default. Inside an object that is null, Mongoose has applied none. */
export function saveDefault(doc: Document, path: string): void {
  const place = { segments: path.split('.') };
  const type = schemaOf(doc).path(path) as unknown as { getDefault(doc: Document): unknown };
  if (storedValue(dataOf(doc), place) === undefined) {
    const value = type.getDefault(doc);
    if (value === undefined) return;
    setStored(dataOf(doc), place, value);
  }
  doc.markModified(path);
}

/** Gives a new document its `createdAt` and `updatedAt` now. Mongoose would wait for the save. */
export function initializeTimestamps(doc: Document): void {
  documentInternals(doc).initializeTimestamps?.();
}

/** Makes the next save check and raise the version. Without a `versionKey`, `increment` breaks it. */
export function requireVersion(doc: Document): void {
  if (optionsOf(schemaOf(doc)).versionKey) doc.increment();
}

/** Whether the document stands in the place of a ref. It has no public way to say. */
export function wasPopulated(doc: Document): boolean {
  return Boolean(documentInternals(doc).$__.wasPopulated);
}

/** The document that `populate` put this one into. */
export function populatedInto(doc: Document): Document | undefined {
  return documentInternals(doc).$__.parent;
}

/** `doc.populated(path)` tests one path, and nothing public lists them. */
export function populatedPathsOf(doc: Document): string[] {
  return Object.keys(documentInternals(doc).$__.populated ?? {});
}

/** What a document's populate virtuals hold, without running their getters. */
export function populatedVirtualsOf(doc: Document): unknown[] {
  return Object.values(documentInternals(doc).$$populatedVirtuals ?? {});
}

const holders = privateSlot<Document>();

/**
 * In early releases of Mongoose 8, the lists and maps of a `$clone()` are plain ones, which know no
 * document. This tells them theirs, so that they count as tracked.
 */
export function claimParts(doc: Document, value: unknown = dataOf(doc)): void {
  if (isDocument(value)) return parentLinkOf(value) && claimParts(value);
  const isPart = isList(value) || types.isMap(value);
  if (!isPart && !isPlainObject(value)) return;
  if (isPart && !isTracked(value)) holders.set(value, doc);
  const inner = types.isMap(value)
    ? value.values()
    : Object.values(isList(value) ? elementsOf(value) : value);
  for (const member of inner) if (isObject(member)) claimParts(doc, member);
}

/** A list or a map that a document holds, as against a plain copy such as `toObject` gives. */
export function isTracked(value: unknown): value is object {
  if (!isObject(value)) return false;
  return (
    value.isMongooseArrayProxy === true || value.$isMongooseMap === true || !!holders.get(value)
  );
}

/** The document or subdocument that such a list or map belongs to. */
export function holderOf(tracked: object): Document | undefined {
  const { $parent, $__parent } = tracked as { $parent?: () => Document; $__parent?: Document };
  return ($parent ? $parent.call(tracked) : $__parent) ?? holders.get(tracked);
}
