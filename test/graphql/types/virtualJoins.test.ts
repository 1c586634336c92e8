import { Schema } from 'mongoose';
import { toDTO } from 'mongoose-dto-graphql';
import { buildDtoSchema } from 'mongoose-dto-graphql/graphql';
import { useDatabase } from '../../support/database';
import { problemsOf } from '../../support/errors';
import { fieldsOf, query } from '../../support/graphql';
import { useWarnings } from '../../support/warnings';

const db = useDatabase();
const warnings = useWarnings();
const JOIN = { ref: 'Person', localField: ['site', 'dept'], foreignField: ['s', 'd'], show: true };

function models({ virtual = {}, dept = {}, d = {} } = {}) {
  const definition = new Schema({ _id: Number, site: String, dept: { type: Number, ...dept } });
  definition.virtual('staff', { ...JOIN, ...virtual });
  const Team = db.model('Team', definition);
  const Person = db.model('Person', { _id: Number, s: String, d: { type: Number, ...d } });
  return {
    Team,
    Person,
    build: (options) => buildDtoSchema({ models: [Team, Person], ...options }),
  };
}

async function world(options) {
  const made = models(options);
  const places = [['a', 1], ['a', 2], ['b', 1], ['b', 2], ['a'], [undefined, 1]];
  await made.Team.create(places.map(([site, dept], _id) => ({ _id, site, dept })));
  await made.Person.create([...places, ['a', 1]].map(([s, d], _id) => ({ _id, s, d })));
  await made.Person.deleteOne({ _id: 3 });
  return made;
}
const staffOf = (teams) => teams.map(({ staff }) => staff?.map(({ _id }) => _id));

describe('a virtual that joins on several fields', () => {
  test('is a relation with the rows that populate gives, in one query', async () => {
    const { Team, build } = await world({ virtual: { options: { sort: '_id' } } });
    const { result, commands } = await db.watch(() =>
      query(build(), '{ teamMany { staff { _id } } }'),
    );
    expect(staffOf(result.teamMany)).toEqual([[0, 6], [1], [2], [], [4], []]);
    expect(commands).toHaveLength(2);
    const populated = await Team.find({ site: { $ne: null } })
      .sort('_id')
      .populate('staff');
    expect(staffOf(populated)).toEqual(staffOf(result.teamMany).slice(0, 5));
  });

  test('takes a limit, and can give one row or a count', async () => {
    const first = async (virtual, selection) =>
      (await query((await world({ virtual })).build(), `{ teamOne { ${selection} } }`)).teamOne
        .staff;
    expect(await first({}, 'staff(limit: 1) { _id }')).toEqual([{ _id: 0 }]);
    expect(await first({ justOne: true }, 'staff { _id }')).toEqual({ _id: 0 });
    expect(await first({ count: true }, 'staff')).toBe(2);
  });

  test('gives null for no row in a lean one, whether or not the first field matched', async () => {
    const { Team } = await world({ virtual: { justOne: true } });
    await Team.create({ _id: 9, site: 'c', dept: 1 });
    const teams = await Team.find().sort('_id').populate('staff').lean();
    const staffOfTeam = (id) => toDTO(Team, teams).find(({ _id }) => _id === id).staff;
    expect([staffOfTeam(3), staffOfTeam(9)]).toEqual([null, null]);
  });

  test.each(['dept', 'd'])('needs read access to %s, in JSON too', async (path) => {
    const { Team, build } = await world({
      [path]: { hide: '< 30' },
      virtual: { options: { sort: '_id' } },
    });
    const doc = await Team.findById(0).populate('staff');
    for (const [level, staff] of [
      [20, undefined],
      [30, [0, 6]],
    ]) {
      const { teamOne } = await query(build(), '{ teamOne { staff { _id } } }', { level });
      expect(staffOf([teamOne, doc.toJSON({ level })])).toEqual([staff, staff]);
    }
  });
});

describe('a virtual that cannot be served', () => {
  test.each([
    [{ match: () => ({}) }, 'its match is a function'],
    [{ match: { $expr: true } }, 'has an operator such as $expr'],
    [{ localField: () => 'site' }, 'its localField or foreignField is not a path'],
    [{ localField: 'site' }, 'have different numbers of paths'],
    [{ options: { onlyDeleted: true } }, 'it asks for deleted rows'],
    [{ options: { skip: 1 } }, 'it has a skip'],
    [{ options: { sort: { score: { $meta: 'textScore' } } } }, 'its sort is not by plain paths'],
    [{ ref: undefined, refPath: 'site' }, 'a refPath or a function picks its model'],
    [{ foreignField: ['s', 'nope'] }, 'sorts on Person.nope, which the schema does not store'],
    [{ localField: ['id', 'dept'] }, 'sorts on Team.id, which'],
  ])('is left out with its reason: %j', (virtual, reason) => {
    const { build } = models({ virtual });
    expect(fieldsOf(build(), 'Team')).not.toHaveProperty('staff');
    expect(warnings).toEqual([
      { code: 'DTO_VIRTUAL_NOT_SERVED', message: expect.stringContaining(reason) },
    ]);
    expect(warnings[0].message).toMatch(/^Team\.staff: .*relation: false/);
    expect(problemsOf(() => build({ strict: true }))).toEqual([expect.stringContaining(reason)]);
  });

  test('is silent under relation: false, and stays in JSON', async () => {
    const { Team, build } = await world({ virtual: { match: () => ({}), relation: false } });
    expect(fieldsOf(build({ strict: true }), 'Team')).not.toHaveProperty('staff');
    expect(warnings).toEqual([]);
    expect((await Team.findById(1).populate('staff')).toJSON().staff).toHaveLength(1);
  });

  test('may be all that its group holds', () => {
    const { build } = models({ virtual: { match: () => ({}), key: 'links.staff' } });
    expect(fieldsOf(build(), 'TeamLinks')).toEqual({ _empty: 'Boolean' });
  });
});
