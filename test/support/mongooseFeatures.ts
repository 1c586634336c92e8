// What the oldest supported releases of Mongoose lack. A test is left out only for one of these.
import mongoose from 'mongoose';

const { Model, Schema } = mongoose;

function works(attempt) {
  try {
    return Boolean(attempt());
  } catch {
    return false;
  }
}

export const has = {
  Union: 'Union' in Schema.Types,
  useConnection: 'useConnection' in Model,
  encryptOption: 'encryptionType' in Schema.prototype,
  schemaTypeAsType: works(() => new Schema({ a: { type: new Schema({ b: String }).path('b') } })),
  cloneOfNestedDocumentArray: works(() => new Schema({ a: [[{ type: new Schema({}) }]] }).clone()),
};

export const testIf = (isPresent) => (isPresent ? test : test.skip);
export const describeIf = (isPresent) => (isPresent ? describe : describe.skip);
