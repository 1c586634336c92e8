// Generated reads reach other rows by paths of their own, each of which must be scoped.
import mongoose from 'mongoose';
import { toDTO, withViewer } from 'mongoose-dto-graphql';
import { buildDtoSchema } from 'mongoose-dto-graphql/graphql';
import { softDelete, tenant } from 'mongoose-dto-graphql/plugins';
import { useDatabase } from '../support/database';
import { query, wire } from '../support/graphql';

const db = useDatabase();
const { Schema } = mongoose;
const viewer = { tenantId: 'a' };

describe.each(['field', 'collection'])('with tenants by %s', (strategy) => {
  async function serve() {
    const ref = (name) => ({ type: Number, ref: name });
    const notes = new Schema({ _id: Number, text: String, board: ref('Board') });
    const Note = db.model('Note', notes.plugin(tenant, { strategy }).plugin(softDelete), {
      access: { restore: true },
    });
    const boards = new Schema({ _id: Number, top: ref('Note'), pinned: [ref('Note')] });
    const join = { ref: 'Note', localField: '_id', foreignField: 'board', show: true };
    boards.virtual('notes', join);
    boards.virtual('size', { ...join, count: true });
    const Board = db.model('Board', boards, { access: { update: true } });

    await Note.byTenant('b').create({ _id: 1, text: 'theirs', board: 1 });
    await Note.byTenant('a').insertMany([2, 3, 4].map((_id) => ({ _id, text: 'own', board: 1 })));
    await Note.byTenant('a').deleteById(2);
    await Board.create({ _id: 1, top: 2, pinned: [1, 2, 3] });
    return { Board, schema: buildDtoSchema({ models: [Note, Board] }) };
  }
  const board = { top: null, pinned: [{ _id: 3 }], notes: [{ _id: 3 }, { _id: 4 }], size: 2 };

  test('relations of a shared model show live rows of the tenant, in GraphQL and JSON', async () => {
    const { Board, schema } = await serve();
    const source = '{ boardOne { top { _id } pinned { _id } notes { _id } size } }';
    expect(await query(schema, source, viewer)).toEqual({ boardOne: board });
    const find = () => Board.findOne().populate('top pinned notes size');
    const doc = await withViewer(viewer, find);
    expect(wire(doc.toJSON({ virtuals: true }))).toMatchObject(board);
    const lean = await withViewer(viewer, () => find().lean());
    expect(wire(toDTO(Board, lean)).pinned).toMatchObject(board.pinned);
  });

  test('so does each kind of page, and deleted does not extend to relations', async () => {
    const { schema } = await serve();
    const source = `{
      noteByIds(_ids: [1, 2, 3]) { _id }
      notePagination { count items { _id } }
      noteConnection(first: 1) { count edges { node { _id } } }
      noteById(_id: 2, deleted: ONLY) { board { size top { _id } } }
    }`;
    expect(await query(schema, source, viewer)).toEqual({
      noteByIds: [{ _id: 3 }],
      notePagination: { count: 2, items: board.notes },
      noteConnection: { count: 2, edges: [{ node: { _id: 3 } }] },
      noteById: { board: { size: 2, top: null } },
    });
  });

  test('writing back a list of refs keeps those that were not shown', async () => {
    const { Board, schema } = await serve();
    await query(
      schema,
      'mutation { boardUpdateById(_id: 1, record: { pinned: [3, 4] }) { recordId } }',
      viewer,
    );
    expect((await Board.findOne().lean()).pinned.sort()).toEqual([1, 2, 3, 4]);
  });
});
