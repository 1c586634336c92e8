import { withViewer } from 'mongoose-dto-graphql';
import { describeViewer, fieldsOf } from './apps/describeApp';
import { isList, isMap, membersIn } from './apps/describeRows';
import { differences } from './apps/differences';
import { Oracle } from './apps/Oracle';
import { findPopulated } from './apps/serverReads';
import { testApps } from './apps/testApps';

const VIEWERS = 3;
const PART_KINDS = ['nested', 'sub', 'subs', 'subMap', 'list', 'map', 'refs', 'refMap'];

describe('a part of a document, stringified by itself, is that part of its toJSON', () => {
  const mustOccur = [
    ...PART_KINDS.map((kind) => `a part under strict: ${kind}`),
    'a hidden part under strict',
    'a populated document without strict: refs',
    'a populated document without strict: refMap',
  ];

  // Only the rows that the viewer reaches are loaded, and a map is not populated with text ids.
  const prefers = (app) => {
    const open = app.models.filter(({ access }) => access.read === true);
    const fields = open.flatMap((model) => model.fields);
    if (app.strict)
      return PART_KINDS.filter((one) => fields.some(({ kind }) => kind === one)).length;
    return fields.some(
      ({ kind, target }) =>
        kind === 'refMap' &&
        open.some(({ name, idType }) => name === target && idType === 'ObjectId'),
    );
  };

  testApps({ count: 5, mustOccur, prefers }, async (context) => {
    const { app, rows, database, random, evidence } = context;
    for (const viewer of random.list(VIEWERS, VIEWERS, () => describeViewer(random))) {
      evidence.viewer = viewer;
      const oracle = new Oracle(app, viewer, rows);
      for (const model of app.models)
        await withViewer(viewer, async () => {
          const docs = await findPopulated(database.models[model.name], model, viewer);
          expect(docs.flatMap((doc) => problemsWithParts(context, oracle, model, doc))).toEqual([]);
        });
    }
  });
});

function problemsWithParts({ app, note }, oracle, model, doc) {
  const fields = fieldsOf(model, { isSubtype: Boolean(doc.__t) });
  const parts = partsOf(fields, doc, stringified(doc), `${model.name} ${doc.id}`);
  return parts.flatMap(({ field, part, expected, label }) => {
    if (app.strict) {
      note(expected ? `a part under strict: ${field.kind}` : 'a hidden part under strict');
      const given = stringified(part);
      return isEmpty(given) && isEmpty(expected) ? [] : differences(given, expected, label);
    }
    // Without `strict` a part is raw data, but for the populated documents in it.
    if (field.kind !== 'refMap' && field.kind !== 'refs') return [];
    return [...part.entries()].flatMap(([key, target]) => {
      if (!target?.toObject || !oracle.reaches(oracle.find(field.target, target._id))) return [];
      note(`a populated document without strict: ${field.kind}`);
      return differences(stringified(part)[key], stringified(target), `${label}.${key}`);
    });
  });
}

/** Each part of `holder` at any depth, with what `json` has in its place. */
function partsOf(fields, holder, json, above) {
  return fields
    .filter(({ kind, stored }) => PART_KINDS.includes(kind) && holder[stored] != null)
    .flatMap((field) => {
      const part = holder[field.stored];
      const expected = (field.isOdd ? [field.stored] : field.path).reduce(
        (value, name) => value?.[name],
        json,
      );
      const label = `${above}.${field.stored}`;
      const inside = (element, inner, name) =>
        partsOf(membersIn(field, element), element, inner, name);
      const found = [{ field, part, expected, label }];
      if (!field.fields) return found;
      if (!isList(field) && !isMap(field)) return [...found, ...inside(part, expected, label)];
      const elements = [...part.entries()].map(([key, one]) =>
        inside(one, expected?.[key], `${label}.${key}`),
      );
      return [...found, ...elements.flat()];
    });
}

const stringified = (value) => JSON.parse(JSON.stringify(value) ?? 'null');
const isEmpty = (value) => value == null || Object.keys(value).length === 0;
