import type { Document, Mongoose } from 'mongoose';
import type { AnyModel } from '../FieldMap';
import { deleteInScope } from '../mongoose/deleteInScope';
import { beforeNextSend } from '../mongoose/internals/collections';
import { ambientSessionOf, stopAmbientSessions } from '../mongoose/internals/models';
import { Sandbox } from './Sandbox';
import { Trial } from './Trial';

const ROW_SCOPE = 'row scope';

/** Tests what mutations rely on and only a running save can show. */
export const saveTrial = new Trial(async (base: Mongoose) => {
  const sandbox = new Sandbox(base, { transactionAsyncLocalStorage: true });
  const model = sandbox.model('Saved', sandbox.schema({ value: 'Mixed' }));
  if (!(await runsLastCheck(sandbox, model))) return 'a save goes around our last check of the row';
  if (!(await sendsRowScope(sandbox, model))) return "a document's write leaves out its row scope";
  if (!(await showsAmbientSession(sandbox, model)))
    return 'we cannot see the transaction that an operation is in';
  return undefined;
});

function changedDocument(model: AnyModel): Document {
  return (model.hydrate({ _id: 1 }) as Document).set({ value: 1 });
}

async function runsLastCheck({ calls }: Sandbox, model: AnyModel): Promise<boolean> {
  for (const doc of [new model({ _id: 1 }) as Document, changedDocument(model)]) {
    beforeNextSend(doc, () => Promise.reject(new Error('The check refuses this save.')));
    await doc.save().catch(() => undefined);
  }
  return calls.length === 0;
}

async function sendsRowScope({ calls }: Sandbox, model: AnyModel): Promise<boolean> {
  const scoped = () => Object.assign(changedDocument(model), { $where: { value: ROW_SCOPE } });
  await scoped().save();
  await deleteInScope(scoped());
  return calls.every(([filter]) => JSON.stringify(filter).includes(ROW_SCOPE));
}

async function showsAmbientSession({ connection }: Sandbox, model: AnyModel): Promise<boolean> {
  try {
    return await connection.transaction((session) =>
      Promise.resolve(ambientSessionOf(model) === session),
    );
  } finally {
    stopAmbientSessions(model);
  }
}
