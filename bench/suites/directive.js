const { makeExecutableSchema } = require('@graphql-tools/schema');
const { applyDtoLevel, dtoLevelTypeDefs } = require('../../dist/graphql');
const { ADMIN, flatWork, querying, USER } = require('../contenders');
const { compare, race } = require('../measure');

module.exports = async function directive() {
  const { fields, guarded, rows, expected } = flatWork();
  const sdl = `type Query { rows: [Row] } type Row { ${fields.map((name) => `${name}: String ${guarded.includes(name) ? '@dtoLevel(hide: "< 30")' : ''}`).join(' ')} }`;
  const unguarded = makeExecutableSchema({
    typeDefs: [dtoLevelTypeDefs, sdl],
    resolvers: { Query: { rows: () => rows } },
  });
  const ours = applyDtoLevel(unguarded);
  const source = `{ rows { ${fields.join(' ')} } }`;
  const time = await race(
    {
      unguarded: querying(unguarded, source, ADMIN, expected(ADMIN)),
      allowed: querying(ours, source, ADMIN, expected(ADMIN)),
      denied: querying(ours, source, USER, expected(USER)),
    },
    { rounds: 200 },
  );
  return ['allowed', 'denied'].map((name) =>
    compare(
      `@dtoLevel in memory, ${name}`,
      'the unguarded schema',
      time[name],
      time.unguarded,
      1.05,
    ),
  );
};
