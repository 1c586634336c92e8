import { createConnection } from 'mongoose';
import { createModels } from './models';
import { createSchema } from './schema';

/** For the command line, which reads rules and runs nothing, so the connection is never opened. */
export const schema = createSchema(createModels(createConnection()));
