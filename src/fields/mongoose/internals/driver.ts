import type { Connection, mongo } from 'mongoose';
import type { AnyModel } from '../../FieldMap';

/** The methods of the driver that we replace, each on one object and never on a class. */
type ReplacedDriverMethod =
  // A session has no way to repeat its commit, or to make a caller's later commit fail.
  | ('commitTransaction' | 'abortTransaction' | 'startTransaction')
  // Its `ended` event cannot be awaited, and history builds an index at that moment.
  | 'endSession'
  // `withTransaction` starts again after any error with a transient label, and none can be removed.
  | 'hasErrorLabel'
  // A bulk that we send in several parts must give one result, whose constructor is private.
  | ('hasWriteErrors' | 'getWriteErrors' | 'getWriteErrorCount' | 'getWriteErrorAt');

export function replaceDriverMethods<T extends object>(
  target: T,
  methods: Partial<Record<ReplacedDriverMethod, (...args: never[]) => unknown>>,
): T {
  return Object.assign(target, methods);
}

/**
 * `session.client` is private, but a client hands its options to its sessions. Older drivers copy
 * `client.options` on each read, so we compare the list of hosts, which no two clients share.
 */
export function isSessionOf(client: mongo.MongoClient, session: mongo.ClientSession): boolean {
  const hosts = session.clientOptions?.hosts;
  return hosts !== undefined && hosts === client.options.hosts;
}

interface ServerDescription {
  type: string;
  hosts: string[];
  topologyVersion?: { processId: unknown } | null;
}

/**
 * Marks that two connections share if they lead to the same data: each server's process id, and the
 * members of its replica set. A host name would not do, since one server has many. The list is empty
 * when nothing is known: before connecting, and behind routers, of which a cluster has several.
 */
export function serverMarksOf(connection: Connection): string[] {
  const client = connection.getClient() as
    { topology?: { description: { servers: Map<string, ServerDescription> } } } | undefined;
  return [...(client?.topology?.description.servers.values() ?? [])]
    .filter(({ type }) => type !== 'Mongos' && type !== 'LoadBalancer')
    .flatMap(({ hosts, topologyVersion }) =>
      topologyVersion ? [String(topologyVersion.processId), ...hosts] : hosts,
    );
}

/** How the driver decodes a model's rows. Gives `undefined` until Mongoose has connected. */
export function bsonOptionsOf({ collection }: AnyModel): mongo.BSONSerializeOptions | undefined {
  return (collection as { collection?: mongo.Collection }).collection?.bsonOptions;
}
