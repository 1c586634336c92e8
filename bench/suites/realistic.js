const { SchemaComposer } = require('graphql-compose');
const { composeMongoose } = require('graphql-compose-mongoose');
const { rule } = require('graphql-shield');
const { Schema } = require('mongoose');
const { dto } = require('../../dist');
const { buildDtoSchema } = require('../../dist/graphql');
const { ADMIN, idOf, isAdmin, querying, shielded, times } = require('../contenders');
const { compare, race } = require('../measure');

const SOURCE = `{ personMany(limit: 1000) {
  _id name { first last } email ssn hired jobs { title years pay } team { title } manager { name { first } }
} }`;

const teams = times(50, (index) => ({ _id: idOf(index), title: `Team ${index}` }));
const people = times(1000, (index) => ({
  _id: idOf(index),
  name: { first: `First ${index}`, last: `Last ${index}` },
  email: `p${index}@example.com`,
  ssn: `000-00-${index}`,
  hired: new Date(1e12 + index),
  jobs: times(3, (job) => ({ title: `Job ${job}`, years: job, pay: 1000 * job })),
  team: idOf(index % 50),
  manager: idOf(index % 100),
}));

function expected({ level, id }) {
  return people.map(({ _id, name, email, ssn, hired, jobs }, index) => ({
    _id: String(_id),
    name,
    email: level >= 30 || String(_id) === id ? email : null,
    ssn: level >= 30 ? ssn : null,
    hired: hired.toISOString(),
    jobs: jobs.map((job) => ({ ...job, pay: level >= 30 ? job.pay : null })),
    team: { title: teams[index % 50].title },
    manager: { name: { first: people[index % 100].name.first } },
  }));
}

async function ourSchema(connection) {
  const ref = (model) => ({ type: Schema.Types.ObjectId, ref: model });
  const schema = new Schema({
    f: { type: String, key: 'name.first' },
    l: { type: String, key: 'name.last' },
    email: { type: String, show: ['>= 30', 'self'] },
    ssn: { type: String, hide: '< 30' },
    hired: Date,
    jobs: [{ _id: false, title: String, years: Number, pay: { type: Number, hide: '< 30' } }],
    team: ref('Team'),
    manager: ref('Person'),
  }).plugin(dto, { conditions: { self: (viewer) => ({ _id: viewer.id }) } });
  const models = [
    connection.model('Person', schema),
    connection.model('Team', new Schema({ title: String }).plugin(dto)),
  ];
  await models[0].collection.insertMany(
    people.map(({ name, ...rest }) => ({ ...rest, f: name.first, l: name.last })),
  );
  await models[1].collection.insertMany(teams);
  return buildDtoSchema({ models });
}

/** The peer has no dotted keys, so its rows are stored in the public shape. */
async function peerSchemas(connection) {
  const { ObjectId } = Schema.Types;
  const jobs = [{ _id: false, title: String, years: Number, pay: Number }];
  const definition = {
    name: { first: String, last: String },
    email: String,
    ssn: String,
    hired: Date,
    jobs,
    teamId: ObjectId,
    managerId: ObjectId,
  };
  const Person = connection.model('PeerPerson', new Schema(definition));
  const Team = connection.model('PeerTeam', new Schema({ title: String }), 'teams');
  await Person.collection.insertMany(
    people.map(({ team, manager, ...rest }) => ({ ...rest, teamId: team, managerId: manager })),
  );
  return (options) => {
    const schemaComposer = new SchemaComposer();
    const person = composeMongoose(Person, { schemaComposer, name: 'Person' });
    const team = composeMongoose(Team, { schemaComposer, name: 'Team' });
    for (const [name, target] of Object.entries({ team, manager: person })) {
      const resolver = target.mongooseResolvers.dataLoader(options);
      person.addRelation(name, {
        resolver,
        prepareArgs: { _id: (row) => row[`${name}Id`] },
        projection: { [`${name}Id`]: true },
      });
    }
    // graphql-shield rebuilds the schema, which drops the projections of the relations.
    const projection = { teamId: true, managerId: true };
    schemaComposer.Query.setField(
      'personMany',
      Object.assign(person.mongooseResolvers.findMany(options), { projection }),
    );
    return schemaComposer.buildSchema();
  };
}

module.exports = async function realistic(connection) {
  const [ours, peer] = [await ourSchema(connection), await peerSchemas(connection)];
  const admin = isAdmin();
  const adminOrSelf = rule({ cache: 'no_cache' })(
    (row, _, { level, id }) => level >= 30 || String(row._id) === id,
  );
  const withShield = shielded(peer(), {
    Person: { email: adminOrSelf, ssn: admin },
    PersonJobs: { pay: admin },
  });
  const user = { level: 20, id: String(idOf(7)) };
  const ask = (schema, viewer, options) =>
    querying(schema, SOURCE, viewer, expected(viewer), options);

  const close = await race(
    { ours: ask(ours, ADMIN), user: ask(ours, user), lean: ask(peer({ lean: true }), ADMIN) },
    { rounds: 30, warmUp: 8 },
  );
  const far = await race(
    {
      ours: ask(ours, ADMIN),
      user: ask(ours, user),
      hydrating: ask(peer(), ADMIN),
      shield: ask(withShield, ADMIN),
      shieldUser: ask(withShield, user, { allowErrors: true }),
    },
    { rounds: 12, warmUp: 2 },
  );
  return [
    compare('Realistic model', 'graphql-compose-mongoose, lean', close.ours, close.lean),
    compare(
      'Realistic model, under self',
      'graphql-compose-mongoose, lean',
      close.user,
      close.lean,
    ),
    compare('Realistic model', 'graphql-compose-mongoose, default', far.ours, far.hydrating),
    compare('Realistic model', 'the default with graphql-shield', far.ours, far.shield),
    compare(
      'Realistic model, under self',
      'the default with graphql-shield',
      far.user,
      far.shieldUser,
    ),
  ];
};
