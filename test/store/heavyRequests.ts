// Run by limits.test.ts under a small heap. It prints what each request was answered with.
import { graphql } from 'graphql';
import mongoose, { Schema, Types } from 'mongoose';
import { dto } from 'mongoose-dto-graphql';
import { buildDtoSchema } from 'mongoose-dto-graphql/graphql';

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const aliases = (count, field) => times(count, (index) => `a${index}: ${field}`).join(' ');
const nested = (count, field) => `${`${field} { `.repeat(count)} n ${'}'.repeat(count)}`;
const FILTER = 'query ($filter: PersonFilter) { personCount(filter: $filter) }';
const deepFilter = (depth) => JSON.parse(`${'{"NOT":'.repeat(depth)}{}${'}'.repeat(depth)}`);

const REQUESTS = {
  'a deep cycle of relations': [`{ personMany { ${nested(11, 'boss')} } }`],
  'a wide cycle of relations': [`{ personMany(limit: 1000) { ${nested(9, 'pals')} } }`],
  'a cycle of reverse relations': [`{ personMany(limit: 1000) { ${nested(9, 'fans')} } }`],
  'aliases of an operation': [`{ ${aliases(5000, 'personMany(limit: 1000) { n }')} }`],
  'aliases of a count': [`{ ${aliases(5000, 'personCount')} }`],
  'aliases of a field': [`{ personMany(limit: 1000) { ${aliases(5000, 'n')} } }`],
  'aliases of a relation': [`{ personMany(limit: 100) { ${aliases(2000, 'boss { n }')} } }`],
  'just too many aliases of a relation': [
    `{ personMany(limit: 100) { ${aliases(600, 'boss { n }')} } }`,
  ],
  'aliases inside a list': [`{ personMany { items { ${aliases(5000, 'n')} } } }`],
  'aliases of a page': [`{ personPagination(perPage: 1000) { ${aliases(2000, 'items { n }')} } }`],
  'fragments that multiply': [
    `{ personMany { ...F0 } } ${times(9, (i) => `fragment F${i} on Person { ${aliases(30, `boss { ...F${i + 1} }`)} }`).join(' ')} fragment F9 on Person { n }`,
  ],
  'a filter 1,000 deep': [FILTER, { filter: deepFilter(1000) }],
  'a filter 10,000 deep': [FILTER, { filter: deepFilter(10_000) }],
};

async function main() {
  const connection = await mongoose
    .createConnection(process.env.TEST_MONGODB_URI, { dbName: process.argv[2] })
    .asPromise();
  const ref = { type: Schema.Types.ObjectId, ref: 'Person' };
  const personSchema = new Schema({
    n: Number,
    boss: ref,
    pals: [ref],
    items: [{ n: Number }],
  }).plugin(dto);
  personSchema.virtual('fans', {
    ref: 'Person',
    localField: '_id',
    foreignField: 'pals',
    show: true,
  });
  const Person = connection.model('Person', personSchema);
  const ids = times(1000, () => new Types.ObjectId());
  await Person.collection.insertMany(
    ids.map((_id, n) => ({
      _id,
      n,
      items: times(20, (i) => ({ n: i })),
      boss: ids[(n + 1) % 1000],
      pals: times(50, (i) => ids[(n + i) % 1000]),
    })),
  );
  const schema = buildDtoSchema({ models: [Person] });

  const answers = {};
  for (const [name, [source, variableValues]] of Object.entries(REQUESTS)) {
    const { errors = [] } = await graphql({ schema, source, variableValues, contextValue: {} });
    answers[name] = [
      ...new Set(errors.map(({ extensions, message }) => extensions?.limit ?? message)),
    ];
  }
  console.log(JSON.stringify(answers));
  await connection.close();
}

main();
