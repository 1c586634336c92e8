import fc from 'fast-check';
import { toDTO } from 'mongoose-dto-graphql';
import { useDatabase } from '../support/database';
import { run, wire } from '../support/graphql';
import { fieldLists, passes, runs, SCALARS } from './generators';
import { filterInput, filtersOn, sent } from './requests';
import {
  ids,
  linkedModel,
  load,
  QUERIES,
  schemaFor,
  selectDeep,
  setups,
  twinRows,
} from './twoDatabases';

const db = useDatabase();
const MUTATIONS = {
  mUpdateById: 'updateById',
  mUpdateMany: 'updateMany',
  mRemoveById: 'removeById',
};
const named = (type) => (type.ofType ? named(type.ofType) : type);

/** A patch that may guess stored values, null things, and keep, drop, reorder or add elements. */
function patchesOn(fields, data = {}) {
  const valueFor = (field) => {
    const stored = data[field.stored];
    if (field.kind === 'sub') return patchesOn(field.fields, stored);
    if (field.kind === 'subs') {
      const kept = (stored ?? []).map((element) =>
        patchesOn(field.fields, element).map((patch) => ({
          ...patch,
          _id: element._id?.toString(),
        })),
      );
      return fc.tuple(...kept, patchesOn(field.fields)).chain((all) => fc.shuffledSubarray(all));
    }
    const one = fc.constantFrom(...SCALARS[field.scalar].values.map(sent));
    return { value: one, list: fc.array(one, { maxLength: 2 }), map: fc.record({ x: one }) }[
      field.kind
    ];
  };
  return fc
    .subarray(fields, { maxLength: 2 })
    .chain((some) =>
      fc.tuple(
        ...some.map((field) =>
          fc.option(valueFor(field), { freq: 4 }).map((value) => [field.path, value]),
        ),
      ),
    )
    .map((entries) => {
      const patch = {};
      for (const [path, value] of entries)
        (path.length > 1 ? (patch.group ??= {}) : patch)[path.at(-1)] = value;
      return patch;
    });
}

/** Drops what the input type does not offer, as a client must. */
function fitted(value, type) {
  const fields = named(type).getFields?.();
  if (!fields || value == null) return value;
  if (Array.isArray(value)) return value.map((inner) => fitted(inner, type));
  return Object.fromEntries(
    Object.entries(value).flatMap(([key, inner]) =>
      fields[key] ? [[key, fitted(inner, fields[key].type)]] : [],
    ),
  );
}

/** Each stored value that the viewer may not write, under a name that follows its element. */
function unwritable(fields, data, context, path = '', above = { rules: true, readable: true }) {
  return fields.flatMap((field) => {
    const { viewer, row } = context;
    const { write } = field.write;
    const here = {
      rules: above.rules && (write === undefined || passes({ show: write }, viewer, row)),
      readable: write !== undefined || (above.readable && passes(field.rule, viewer, row)),
    };
    const value = data?.[field.stored];
    const name = `${path}.${field.stored}`;
    if (field.kind === 'sub') return unwritable(field.fields, value, context, name, here);
    if (field.kind === 'subs')
      return (value ?? []).flatMap((element) =>
        unwritable(field.fields, element, context, `${name}#${element._id}`, here),
      );
    const isDefault =
      value === undefined ||
      value?.length === 0 ||
      (field.hasDefault && String(sent(value)) === String(sent(SCALARS[field.scalar].values[0])));
    return (here.rules && here.readable) || isDefault ? [] : [`${name}=${JSON.stringify(value)}`];
  });
}

const cases = fc.tuple(fieldLists(), setups).chain(([generated, setup]) => {
  const fields = [
    ...generated,
    { kind: 'value', scalar: 'Number', stored: 'n', path: ['n'], rule: {}, write: {} },
  ];
  return twinRows(fields, setup).chain((twins) => {
    const request = fc.constantFrom(...twins[0]).chain((row) =>
      fc.record({
        id: fc.constant(row._id),
        kind: fc.nat(9),
        record: patchesOn(fields, row),
        link: fc.oneof({ weight: 4, arbitrary: fc.constant(undefined) }, ids),
        filter: filtersOn(fields, 0),
      }),
    );
    return fc.tuple(
      fc.constant({ fields, setup, twins }),
      fc.array(request, { minLength: 6, maxLength: 6 }),
    );
  });
});

function prepare({ fields, setup }) {
  const Model = linkedModel(db, fields, {
    ...setup,
    timestamps: true,
    access: { update: true, remove: true },
  });
  const schema = schemaFor(Model, setup, { Query: QUERIES, Mutation: MUTATIONS });
  const selection = selectDeep(schema.getType('M'), 0);
  async function send({ id, kind, record, link, filter }) {
    let source = `($r: MUpdateInput!) { mUpdateById(_id: "${id}", record: $r) { recordId record ${selection} } }`;
    if (kind === 0) source = `{ mRemoveById(_id: "${id}") { record ${selection} } }`;
    if (kind === 1)
      source =
        '($r: MUpdateInput!, $f: MFilter!) { mUpdateMany(filter: $f, record: $r) { numAffected } }';
    const variables = {
      r: fitted({ ...record, link: link?.toString() }, schema.getType('MUpdateInput')),
      f: filter && filterInput(filter),
    };
    const response = await run(schema, `mutation ${source}`, setup.viewer, variables);
    const codes = (response.errors ?? []).map(
      ({ extensions, message }) => extensions?.code ?? message,
    );
    expect(
      codes.filter((code) => !['FORBIDDEN', 'BAD_USER_INPUT', 'NOT_FOUND'].includes(code)),
    ).toEqual([]);
    return response;
  }
  return { Model, schema, selection, send };
}

test('mutations on two databases that differ only in what is hidden give the same responses', async () => {
  await fc.assert(
    fc.asyncProperty(cases, async ([own, requests]) => {
      const { Model, schema, selection, send } = prepare(own);
      const responses = [];
      for (const rows of own.twins) {
        await load(Model, rows);
        const answers = [];
        for (const request of requests) answers.push(await send(request));
        answers.push(await run(schema, `{ mMany ${selection} }`, own.setup.viewer));
        // The ids of new subdocuments are made from the clock.
        responses.push(
          JSON.parse(JSON.stringify(answers).replace(/"[1-9a-f][\da-f]{23}"/g, '"new"')),
        );
      }
      expect(responses[1]).toEqual(responses[0]);
    }),
    runs(40),
  );
});

test('no write changes a value that the viewer may not write, and a record sent back changes nothing', async () => {
  const seen = { written: 0, refused: 0 };
  await fc.assert(
    fc.asyncProperty(cases, async ([own, requests]) => {
      const { fields, setup, twins } = own;
      const { Model, schema, selection, send } = prepare(own);
      await load(Model, twins[0]);
      const stored = () => Model.collection.find().sort({ _id: 1 }).toArray();
      const original = await stored();

      const { data } = await run(
        schema,
        `{ mMany ${selection.replace('{', '{ id: _id')} }`,
        setup.viewer,
      );
      for (const { id, ...record } of data.mMany.slice(0, 3)) {
        expect((await send({ id, record })).data.mUpdateById.recordId).toBe(id);
        const doc = await Model.findById(id);
        const options = { viewer: setup.viewer };
        expect(doc.assignJSON(wire(toDTO(Model, doc, options)), options).modifiedPaths()).toEqual(
          [],
        );
      }
      expect(await stored()).toEqual(original);

      for (const request of requests.filter(({ kind }) => kind > 0)) {
        const before = await stored();
        const response = await send(request);
        const isRefused = Object.values(response.data)[0] === null;
        const after = await stored();
        seen[isRefused ? 'refused' : 'written']++;
        if (isRefused) expect(after).toEqual(before);
        const kept = (rows) =>
          rows
            .flatMap((row) =>
              unwritable(fields, row, { viewer: setup.viewer, row }, String(row._id)),
            )
            .sort();
        expect(kept(after)).toEqual(kept(before));
      }
    }),
    runs(40),
  );
  expect(Math.min(seen.written, seen.refused)).toBeGreaterThan(30);
});
