import { getNamedType } from 'graphql';
import { toDTO, withViewer } from 'mongoose-dto-graphql';
import { wire } from '../support/graphql';
import { subtypeName } from './apps/buildApp';
import { describeViewer, modelNamed } from './apps/describeApp';
import { fitted } from './apps/describeMutation';
import { showsInvalidValue } from './apps/judgeMutation';
import { Oracle } from './apps/Oracle';
import { requestFor, selectionOf } from './apps/requestParts';
import { rootFieldName } from './apps/serveApp';
import { testApps } from './apps/testApps';

const VIEWERS = 2;

describe('a record that is sent back as it was read is accepted, and changes nothing', () => {
  const mustOccur = ['sent to assignJSON', 'sent to updateById'];

  testApps({ count: 2, mustOccur }, async (context) => {
    const { app, rows, database, random, evidence } = context;
    const seeded = await database.fingerprint();
    for (const viewer of random.list(VIEWERS, VIEWERS, () => describeViewer(random))) {
      const oracle = new Oracle(app, viewer, rows);
      for (const row of rows.filter((one) => oracle.reaches(one))) {
        Object.assign(evidence, { viewer, row });
        const name = row.isSubtype ? subtypeName(oracle.modelOf(row)) : row.model;
        await throughJSON(context, viewer, name, row);
        if (oracle.may('update', row) && !showsInvalidValue(oracle, row))
          await throughGraphQL(context, viewer, name, row);
      }
      expect(await database.fingerprint()).toEqual(seeded);
    }
  });
});

async function throughJSON({ app, database, note }, viewer, modelName, { id, model }) {
  const Model = database.models[modelName];
  const doc = await withViewer(viewer, () => Model.findById(id));
  const record = wire(toDTO(Model, doc, { viewer }));
  expect(doc.assignJSON(record, { viewer }).modifiedPaths()).toEqual([]);
  const form = asForm(record, modelNamed(app, model));
  expect(doc.assignJSON(form, { viewer }).modifiedPaths()).toEqual([]);
  note('sent to assignJSON');
}

/** The record's single values, but for texts, as an HTML form sends them. A hidden one is empty. */
function asForm(record, { fields }) {
  const controls = fields.filter(
    ({ kind, scalar, path }) => kind === 'value' && scalar !== 'String' && path.length === 1,
  );
  const textOf = (value) => ({ true: 'on', false: 'off' })[value] ?? String(value ?? '');
  const names = controls.map(({ isOdd, stored, path }) => (isOdd ? stored : path[0]));
  return Object.fromEntries(names.map((name) => [name, textOf(record[name])]));
}

async function throughGraphQL({ server, random, note, evidence }, viewer, modelName, { id }) {
  const schema = server.schemaFor(viewer);
  const find = schema.getQueryType().getFields()[rootFieldName(modelName, 'ById')];
  const update = schema.getMutationType()?.getFields()[rootFieldName(modelName, 'UpdateById')];
  // A level that can write no field of a model has no update in its schema.
  if (!update) return;

  const _id = String(id);
  const selection = selectionOf(random, schema, find.type, { share: 1, rows: 1 });
  const { result } = await server.send(viewer, requestFor('query', find, { _id }, selection));
  const recordType = getNamedType(update.args.find(({ name }) => name === 'record').type);
  const record = (evidence.record = fitted(result, recordType));
  const request = requestFor('mutation', update, { _id, record }, '{ recordId }');
  expect(await server.send(viewer, request)).toEqual({ result: { recordId: _id }, errors: [] });
  note('sent to updateById');
}
