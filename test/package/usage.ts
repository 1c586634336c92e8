// Compiled against the built package. Each expected error must occur, and no other.
import { model, Schema, type Model } from 'mongoose';
import { accessFilter, dto, rules, toDTO, withViewer } from 'mongoose-dto-graphql';
import { buildDtoSchema, composeDto } from 'mongoose-dto-graphql/graphql';
import {
  denormalize,
  encryption,
  extendSchema,
  keyFromPassphrase,
  reencrypt,
  resyncDenormalized,
  sequence,
  slug,
} from 'mongoose-dto-graphql/plugins';
import type {
  DenormalizeQueryHelpers,
  SequenceDocument,
  SequenceModel,
  SlugModel,
  HistoryModel,
  SoftDeleteDocument,
  SoftDeleteModel,
  SoftDeleteQueryHelpers,
  TenantModel,
} from 'mongoose-dto-graphql/plugins';

const schema = new Schema({
  f: { type: String, name: 'First Name', key: 'name.first' },
  p: { type: String, enums: ['MR', 'MS'], write: 30 },
  s: { type: String, hide: rules.LT_ADMIN },
  e: { type: String, show: ['>= ADMIN', 'self'] },
  items: [{ name: String, key: { type: String, hide: true } }],
});
schema.virtual('full', { name: 'Full Name', needs: ['f'], type: String });
schema.plugin(dto, {
  conditions: { self: (viewer) => ({ _id: viewer.id }) },
  access: { read: true },
  defaultShow: ['>= ADMIN', 'self'],
  virtuals: true,
  strict: true,
});
const Person = model('Person', schema);
const person = new Person();

export const first: string = person.toJSON({ level: 20, hide: '_id' }).name.first;
export const stored: string | null | undefined = person.toObject().f;
export const made: string | null | undefined = Person.fromJSON('{}', { level: 20 }).assignJSON(
  {},
).f;
export const rows = Person.find(accessFilter(Person, { level: 'ADMIN', id: 1 })).lean();
export const list = rows.then((all) => toDTO(Person, all, { viewer: { level: 30 } }).length);
export const text: string = withViewer({ level: 20 }, () => JSON.stringify(person));

interface User {
  id: string;
  level: number;
}
buildDtoSchema({
  models: [Person],
  viewer: (context: { user?: User }) => context.user,
  resolvers: {
    Person: { initial: { needs: ['f'], resolve: (row) => row.f[0] } },
    Query: { x: (_, args) => args.x },
  },
});
composeDto(Person).mongooseResolvers.findMany();

// @ts-expect-error a name is text
new Schema({ f: { type: String, name: 5 } });
// @ts-expect-error a rule is no object
new Schema<{ f: string }>({ f: { type: String, hide: { level: 30 } } });
// @ts-expect-error needs is a list
schema.virtual('bad', { needs: 5 });
// @ts-expect-error there is no such constant
export const mistyped = rules.LT_ADMN;
// @ts-expect-error hide lists names
schema.plugin(dto, { hide: 5 });
// @ts-expect-error virtuals is all or none
schema.plugin(dto, { virtuals: ['full'] });
// @ts-expect-error a level is no boolean
person.toJSON({ level: true });
// @ts-expect-error there is no such mode
buildDtoSchema({ models: [Person], onDenied: 'throw' });

interface Note {
  text: string;
}
type NoteModel = Model<Note, SoftDeleteQueryHelpers, SoftDeleteDocument> &
  TenantModel &
  SoftDeleteModel &
  HistoryModel;
const Notes = model<Note, NoteModel>('Note', new Schema({ text: String }));
export const restored: Promise<string | undefined> = Notes.byTenant('a')
  .findOne()
  .withDeleted()
  .then(async (note) => (await note?.restore())?.text);

const keys = { k1: keyFromPassphrase('correct horse battery', 'a fixed salt') };
const postSchema = extendSchema<Note>(new Schema({ text: { type: String, encrypted: true } }), {
  text: { required: true },
});
postSchema.plugin(encryption, { keys, activeKey: 'k1' }).plugin(denormalize, { exclude: ['by'] });
postSchema.plugin(sequence, { prefix: (doc: Note) => doc.text }).plugin(slug, { from: 'text' });
type PostModel = Model<Note, DenormalizeQueryHelpers, SequenceDocument> &
  SequenceModel &
  SlugModel<Note>;
const Posts = model<Note, PostModel>('Post', postSchema);
export async function derived(): Promise<unknown[]> {
  const [post] = await Posts.find().denormalize({ refs: 'by', viewer: { level: 20 } });
  const { changed } = await reencrypt(Posts, { onProgress: ({ checkpoint }) => checkpoint });
  return [
    changed,
    post?.parseSequence().counter,
    (await Posts.findBySlug('a'))?.text,
    await resyncDenormalized(Posts),
  ];
}
// @ts-expect-error a key must be named as active
postSchema.plugin(encryption, { keys });

// Options of these names that are another library's still compile.
new Schema({
  ours: { type: String, description: 'Text.', relation: false, publicType: 'JSON' },
  theirs: { type: String, description: { en: 'Text.' }, relation: 'many', publicType: 1 },
});
buildDtoSchema({
  models: [Person, { model: Person, name: 'Employee', operations: { findMany: 'people' } }],
  nullable: true,
});
// @ts-expect-error There is no such operation.
buildDtoSchema({ models: [{ model: Person, operations: { findAll: true } }] });
