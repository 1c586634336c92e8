import type * as admin from '../../examples/apollo/client/generated/admin/graphql';
import type * as user from '../../examples/apollo/client/generated/user/graphql';

export type AdminSsn = admin.Person['ssn'];
export type UserEmail = user.Person['email'];
// @ts-expect-error only admins have it
export type UserSsn = user.Person['ssn'];
// @ts-expect-error nor can a user filter by it
export type UserSsnFilter = user.PersonFilter['ssn'];
