import { DefinitionError } from 'mongoose-dto-graphql';

export function thrownBy(action) {
  try {
    action();
  } catch (error) {
    return error;
  }
  throw new Error('Expected it to throw.');
}

export function problemsOf(action) {
  const error = thrownBy(action);
  if (!(error instanceof DefinitionError)) throw error;
  return error.problems;
}
