import { printSchemaWithDirectives } from '@graphql-tools/utils';
import { Schema } from 'mongoose';
import { accessFilter, toDTO } from 'mongoose-dto-graphql';
import { buildDtoSchema, schemaForLevel } from 'mongoose-dto-graphql/graphql';
import { slug } from 'mongoose-dto-graphql/plugins';
import { accessReport } from '../../src/cli/accessReport';
import { widenings } from '../../src/cli/widenings';
import { useDatabase } from '../support/database';
import { problemsOf } from '../support/errors';
import { failure, fieldsOf, query } from '../support/graphql';
import { useWarnings } from '../support/warnings';

const db = useDatabase();
const warnings = useWarnings();
const conditions = {
  member: ({ team }) => ({ team }),
  live: () => ({ archivedAt: { $exists: false } }),
  staff: ({ staff }) => staff === true,
};
const project = (paths = {}, options = {}) =>
  db.model(
    'Project',
    { _id: Number, team: String, archivedAt: Date, ...paths },
    { conditions, ...options },
  );
const seed = (Project, more = {}) =>
  Project.collection.insertMany(
    [
      { _id: 1, team: 'a' },
      { _id: 2, team: 'a' },
      { _id: 3, team: 'a', archivedAt: new Date() },
      { _id: 4, team: 'b' },
    ].map((row) => ({ ...row, ...more })),
  );
const idsWith = (rows, name) => rows.filter((row) => row[name] != null).map(({ _id }) => _id);

test('a row scope admits the rows that match each rule of an all', async () => {
  const rule = ['>= ADMIN', { all: ['>= USER', ['member', 'staff'], 'live'] }];
  const Project = project({}, { access: { read: rule } });
  await seed(Project);
  const schema = buildDtoSchema({ models: [Project] });
  for (const [viewer, ids] of [
    [{ level: 30 }, [1, 2, 3, 4]],
    [{ level: 20, team: 'a' }, [1, 2]],
    [{ level: 20, staff: true }, [1, 2, 4]],
    [{ level: 20 }, []],
    [{ level: 10, team: 'a' }, []],
  ]) {
    expect(
      idsWith((await query(schema, '{ projectMany { _id } }', viewer)).projectMany, '_id'),
    ).toEqual(ids);
    expect(await Project.distinct('_id', accessFilter(Project, viewer))).toEqual(ids);
  }
});

test('show and hide take it alike in GraphQL, toJSON, toDTO and @dtoLevel', async () => {
  const all = { all: ['member', 'live'] };
  const Project = project({
    shown: { type: Number, show: all },
    hidden: { type: Number, hide: all },
  });
  await seed(Project, { shown: 1, hidden: 1 });
  const schema = buildDtoSchema({
    models: [Project],
    typeDefs:
      'extend type Project { mine: Int @dtoLevel(show: { all: ["member", ["live", 99]] }) }',
    resolvers: { Project: { mine: { needs: [], resolve: () => 1 } } },
  });
  // Without a team `member` has no answer, so only an archived row is known not to match.
  for (const [viewer, shown, hidden] of [
    [{ team: 'a' }, [1, 2], [3, 4]],
    [{}, [], [3]],
  ]) {
    const read = async (name) =>
      (await query(schema, `{ projectMany { _id ${name} } }`, viewer)).projectMany;
    expect(idsWith(await read('mine'), 'mine')).toEqual(shown);
    for (const [name, ids] of Object.entries({ shown, hidden }))
      for (const rows of [
        await read(name),
        (await Project.find()).map((doc) => doc.toJSON({ viewer })),
        toDTO(Project, await Project.find().lean(), { viewer }),
      ])
        expect(idsWith(rows, name)).toEqual(ids);
  }
  expect(printSchemaWithDirectives(schema)).toMatch(
    /shown: Float @dtoLevel\(show: \{ ?all: \["member", "live"\] ?\}\)/,
  );
});

test('a write must match it before and after', async () => {
  const rule = { all: ['member', 'live'] };
  const Project = project(
    { note: String },
    { write: true, access: { create: rule, update: rule } },
  );
  await seed(Project);
  const schema = buildDtoSchema({ models: [Project] });
  const viewer = { team: 'a' };
  const update = (id, record) =>
    `mutation { projectUpdateById(_id: ${id}, record: { ${record} }) { recordId } }`;
  const create = (record) =>
    `mutation { projectCreateOne(record: { _id: 9, team: "a" ${record} }) { recordId } }`;
  const archive = 'archivedAt: "2024-01-31"';
  const codeOf = async (source) => (await failure(schema, source, viewer)).code;

  expect(await codeOf(update(3, 'note: "x"'))).toBe('NOT_FOUND');
  expect(await codeOf(update(1, archive))).toBe('FORBIDDEN');
  expect(await codeOf(create(archive))).toBe('FORBIDDEN');
  await query(schema, update(1, 'note: "x"'), viewer);
  await query(schema, create(''), viewer);
  expect(await Project.distinct('_id', { $or: [{ note: 'x' }, { _id: 9 }] })).toEqual([1, 9]);
});

test('a level that cannot match it is not shown the field, and runs none of its conditions', () => {
  const member = jest.fn(() => true);
  const Project = project(
    { plan: { type: String, show: { all: ['>= USER', 'member'] } } },
    { conditions: { member } },
  );
  const schema = buildDtoSchema({ models: [Project] });
  expect(
    [10, 20].map((level) => 'plan' in fieldsOf(schemaForLevel(schema, level), 'Project')),
  ).toEqual([false, true]);
  expect(new Project({ plan: 'p' }).toJSON({ level: 10 })).toEqual({});
  expect(member).not.toHaveBeenCalled();
});

test('the access report spells it out, and sees when it is loosened', () => {
  const reportOf = (rule) =>
    accessReport(buildDtoSchema({ models: [project({ plan: { type: String, ...rule } })] }));
  const [strict, loose, hidden] = [
    { show: { all: ['>= USER', ['member', 'staff'], 'live'] } },
    { show: { all: ['>= USER', ['member', 'staff']] } },
    { hide: { all: ['member', 'live'] } },
  ].map(reportOf);
  expect(strict.fields['Project.plan'].read).toMatchObject({
    GUEST: 'no',
    USER: 'if (member or staff) and live',
  });
  expect(hidden.fields['Project.plan'].read.USER).toBe('if (not member or not live)');
  expect([widenings(loose, strict), widenings(strict, loose).length]).toEqual([[], 1]);
  expect(widenings(reportOf({ hide: 'member' }), hidden)).toHaveLength(1);
});

test('a slug may be stricter than its source by an all, and not looser', () => {
  const compile = (title, ofSlug) => () => {
    const definition = new Schema({
      team: String,
      title: { type: String, ...title },
      slug: { type: String, ...ofSlug },
    });
    return accessFilter(
      db.model('Post', definition.plugin(slug, { from: 'title' }), { conditions }),
      {},
    );
  };
  const all = { all: ['member', 'staff'] };
  expect(compile({ show: 'member' }, { show: all })).not.toThrow();
  expect(compile({ hide: all }, { hide: 'member' })).not.toThrow();
  expect(compile({ show: all }, { show: 'member' })).toThrow('would give away');
  expect(compile({ hide: 'member' }, { hide: all })).toThrow('would give away');
});

test.each([
  [{ all: [] }, 'has no rules'],
  [{ all: 'member' }, 'has no rules'],
  [{ all: ['member', []] }, 'is an empty rule'],
  [{ all: ['nobody'] }, 'names no condition'],
  [{ all: ['member'], any: [] }, 'is not a rule'],
])('%j is a definition error', (show, problem) => {
  expect(problemsOf(() => accessFilter(project({ plan: { type: String, show } }), {}))).toEqual([
    expect.stringContaining(problem),
  ]);
});

test.each([[{ all: ['member', 'live'] }], [['>= 30', { all: ['member', 'live'] }]]])(
  '%j on a plain nested object warns that it protects nothing',
  (show) => {
    accessFilter(project({ home: { city: String, show } }), {});
    expect(warnings).toEqual([
      { code: 'DTO_RULE_AS_PATH', message: expect.stringContaining("fields: { 'home': { show:") },
    ]);
  },
);

test('a level that cannot match it is not shown the operations', () => {
  const access = { read: { all: ['>= USER', 'member'] }, remove: { all: ['>= ADMIN', 'member'] } };
  const models = [project({}, { access }), db.model('Other', { a: String })];
  const schema = buildDtoSchema({ models });
  const shownAt = (level) => {
    const view = schemaForLevel(schema, level);
    return ['projectMany' in fieldsOf(view, 'Query'), Boolean(view.getMutationType())];
  };
  expect([10, 20, 30].map(shownAt)).toEqual([
    [false, false],
    [true, false],
    [true, true],
  ]);
});
