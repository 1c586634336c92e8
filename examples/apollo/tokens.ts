import { jwtVerify, SignJWT } from 'jose';
import type { Viewer } from 'mongoose-dto-graphql';

export function signToken({ level, id }: Viewer, secret: Uint8Array): Promise<string> {
  return new SignJWT({ level, sub: id as string | undefined })
    .setProtectedHeader({ alg: 'HS256' })
    .setExpirationTime('12h')
    .sign(secret);
}

/** No header means a viewer with no level. A header that is not a token of ours throws. */
export async function viewerFromHeader(
  header: string | undefined,
  secret: Uint8Array,
): Promise<Viewer> {
  if (header === undefined) return {};
  const token = /^Bearer (.+)$/i.exec(header)?.[1] ?? '';
  const { payload } = await jwtVerify<{ level: number }>(token, secret, { algorithms: ['HS256'] });
  return { level: payload.level, id: payload.sub };
}
