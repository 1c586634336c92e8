/* eslint-disable */
import type { TypedDocumentNode as DocumentNode } from '@graphql-typed-document-node/core';
export type Maybe<T> = T | null;
export type InputMaybe<T> = T | null | undefined;
export type Exact<T extends { [key: string]: unknown }> = { [K in keyof T]: T[K] };
export type MakeOptional<T, K extends keyof T> = Omit<T, K> & { [SubKey in K]?: Maybe<T[SubKey]> };
export type MakeMaybe<T, K extends keyof T> = Omit<T, K> & { [SubKey in K]: Maybe<T[SubKey]> };
export type MakeEmpty<T extends { [key: string]: unknown }, K extends keyof T> = { [_ in K]?: never };
export type Incremental<T> = T | { [P in keyof T]?: P extends ' $fragmentName' | '__typename' ? T[P] : never };
/** All built-in and custom scalars, mapped to their actual values */
export type Scalars = {
  ID: { input: string; output: string; }
  String: { input: string; output: string; }
  Boolean: { input: boolean; output: boolean; }
  Int: { input: number; output: number; }
  Float: { input: number; output: number; }
  /** A decimal number of up to 34 digits, as text. */
  BSONDecimal: { input: string; output: string; }
  /** A point in time, in ISO 8601. */
  Date: { input: string; output: string; }
  /** An ObjectId, as 24 hex digits. */
  MongoID: { input: string; output: string; }
};

export type DtoBsonDecimalFilter = {
  eq?: InputMaybe<Scalars['BSONDecimal']['input']>;
  exists?: InputMaybe<Scalars['Boolean']['input']>;
  gt?: InputMaybe<Scalars['BSONDecimal']['input']>;
  gte?: InputMaybe<Scalars['BSONDecimal']['input']>;
  in?: InputMaybe<Array<Scalars['BSONDecimal']['input']>>;
  lt?: InputMaybe<Scalars['BSONDecimal']['input']>;
  lte?: InputMaybe<Scalars['BSONDecimal']['input']>;
  ne?: InputMaybe<Scalars['BSONDecimal']['input']>;
  nin?: InputMaybe<Array<Scalars['BSONDecimal']['input']>>;
};

export type DtoBooleanFilter = {
  eq?: InputMaybe<Scalars['Boolean']['input']>;
  exists?: InputMaybe<Scalars['Boolean']['input']>;
  in?: InputMaybe<Array<Scalars['Boolean']['input']>>;
  ne?: InputMaybe<Scalars['Boolean']['input']>;
  nin?: InputMaybe<Array<Scalars['Boolean']['input']>>;
};

export type DtoDateFilter = {
  eq?: InputMaybe<Scalars['Date']['input']>;
  exists?: InputMaybe<Scalars['Boolean']['input']>;
  gt?: InputMaybe<Scalars['Date']['input']>;
  gte?: InputMaybe<Scalars['Date']['input']>;
  in?: InputMaybe<Array<Scalars['Date']['input']>>;
  lt?: InputMaybe<Scalars['Date']['input']>;
  lte?: InputMaybe<Scalars['Date']['input']>;
  ne?: InputMaybe<Scalars['Date']['input']>;
  nin?: InputMaybe<Array<Scalars['Date']['input']>>;
};

export type DtoFloatFilter = {
  eq?: InputMaybe<Scalars['Float']['input']>;
  exists?: InputMaybe<Scalars['Boolean']['input']>;
  gt?: InputMaybe<Scalars['Float']['input']>;
  gte?: InputMaybe<Scalars['Float']['input']>;
  in?: InputMaybe<Array<Scalars['Float']['input']>>;
  lt?: InputMaybe<Scalars['Float']['input']>;
  lte?: InputMaybe<Scalars['Float']['input']>;
  ne?: InputMaybe<Scalars['Float']['input']>;
  nin?: InputMaybe<Array<Scalars['Float']['input']>>;
};

export type DtoMongoIdFilter = {
  eq?: InputMaybe<Scalars['MongoID']['input']>;
  exists?: InputMaybe<Scalars['Boolean']['input']>;
  gt?: InputMaybe<Scalars['MongoID']['input']>;
  gte?: InputMaybe<Scalars['MongoID']['input']>;
  in?: InputMaybe<Array<Scalars['MongoID']['input']>>;
  lt?: InputMaybe<Scalars['MongoID']['input']>;
  lte?: InputMaybe<Scalars['MongoID']['input']>;
  ne?: InputMaybe<Scalars['MongoID']['input']>;
  nin?: InputMaybe<Array<Scalars['MongoID']['input']>>;
};

export type DtoStringEnumeratorFilter = {
  id?: InputMaybe<DtoStringFilter>;
};

export type DtoStringEnumeratorInput = {
  id: Scalars['String']['input'];
};

export type DtoStringFilter = {
  contains?: InputMaybe<Scalars['String']['input']>;
  endsWith?: InputMaybe<Scalars['String']['input']>;
  eq?: InputMaybe<Scalars['String']['input']>;
  exists?: InputMaybe<Scalars['Boolean']['input']>;
  gt?: InputMaybe<Scalars['String']['input']>;
  gte?: InputMaybe<Scalars['String']['input']>;
  in?: InputMaybe<Array<Scalars['String']['input']>>;
  lt?: InputMaybe<Scalars['String']['input']>;
  lte?: InputMaybe<Scalars['String']['input']>;
  ne?: InputMaybe<Scalars['String']['input']>;
  nin?: InputMaybe<Array<Scalars['String']['input']>>;
  startsWith?: InputMaybe<Scalars['String']['input']>;
};

export type Mutation = {
  __typename?: 'Mutation';
  /** Creates several Person rows. All are validated before any is written. */
  personCreateMany?: Maybe<PersonCreateManyPayload>;
  /** Creates a Person. */
  personCreateOne?: Maybe<PersonCreateOnePayload>;
  /** Removes a Person. */
  personRemoveById?: Maybe<PersonRemoveByIdPayload>;
  /** Removes every Person that matches. */
  personRemoveMany?: Maybe<PersonRemoveManyPayload>;
  /** Patches a Person. Null clears a value, and what is left out stays. */
  personUpdateById?: Maybe<PersonUpdateByIdPayload>;
  /** Patches every Person that matches. numAffected counts the matches, changed or not. */
  personUpdateMany?: Maybe<PersonUpdateManyPayload>;
};


export type MutationPersonCreateManyArgs = {
  records: Array<PersonCreateInput>;
};


export type MutationPersonCreateOneArgs = {
  record: PersonCreateInput;
};


export type MutationPersonRemoveByIdArgs = {
  _id: Scalars['MongoID']['input'];
};


export type MutationPersonRemoveManyArgs = {
  filter: PersonFilter;
};


export type MutationPersonUpdateByIdArgs = {
  _id: Scalars['MongoID']['input'];
  record: PersonUpdateInput;
};


export type MutationPersonUpdateManyArgs = {
  filter: PersonFilter;
  record: PersonUpdateInput;
};

export type PageInfo = {
  __typename?: 'PageInfo';
  endCursor?: Maybe<Scalars['String']['output']>;
  hasNextPage: Scalars['Boolean']['output'];
  hasPreviousPage: Scalars['Boolean']['output'];
  startCursor?: Maybe<Scalars['String']['output']>;
};

export type PaginationInfo = {
  __typename?: 'PaginationInfo';
  currentPage: Scalars['Int']['output'];
  hasNextPage?: Maybe<Scalars['Boolean']['output']>;
  hasPreviousPage?: Maybe<Scalars['Boolean']['output']>;
  itemCount?: Maybe<Scalars['Int']['output']>;
  pageCount?: Maybe<Scalars['Int']['output']>;
  perPage: Scalars['Int']['output'];
};

export type Person = {
  __typename?: 'Person';
  _id: Scalars['MongoID']['output'];
  active?: Maybe<Scalars['Boolean']['output']>;
  /** Email */
  email?: Maybe<Scalars['String']['output']>;
  hired?: Maybe<Scalars['Date']['output']>;
  /** Home Phone */
  homePhone?: Maybe<Scalars['String']['output']>;
  /** Level */
  level?: Maybe<Scalars['Float']['output']>;
  manager?: Maybe<Person>;
  name: PersonName;
  /** Prefix */
  prefix?: Maybe<PersonPrefix>;
  /** Reports */
  reports?: Maybe<Array<Person>>;
  /** Salary */
  salary?: Maybe<Scalars['Float']['output']>;
  /** SSN */
  ssn?: Maybe<Scalars['String']['output']>;
  ssnLast4?: Maybe<Scalars['String']['output']>;
  team?: Maybe<Team>;
};


export type PersonReportsArgs = {
  limit?: InputMaybe<Scalars['Int']['input']>;
};

export type PersonConnection = {
  __typename?: 'PersonConnection';
  count?: Maybe<Scalars['Int']['output']>;
  edges: Array<PersonEdge>;
  pageInfo: PageInfo;
};

export type PersonCreateInput = {
  active?: InputMaybe<Scalars['Boolean']['input']>;
  email?: InputMaybe<Scalars['String']['input']>;
  hired?: InputMaybe<Scalars['Date']['input']>;
  homePhone?: InputMaybe<Scalars['String']['input']>;
  level?: InputMaybe<Scalars['Float']['input']>;
  manager?: InputMaybe<Scalars['MongoID']['input']>;
  name?: InputMaybe<PersonNameCreateInput>;
  prefix?: InputMaybe<DtoStringEnumeratorInput>;
  salary?: InputMaybe<Scalars['Float']['input']>;
  ssn?: InputMaybe<Scalars['String']['input']>;
  team?: InputMaybe<Scalars['MongoID']['input']>;
};

export type PersonCreateManyPayload = {
  __typename?: 'PersonCreateManyPayload';
  recordIds: Array<Maybe<Scalars['MongoID']['output']>>;
  records: Array<Maybe<Person>>;
};

export type PersonCreateOnePayload = {
  __typename?: 'PersonCreateOnePayload';
  record?: Maybe<Person>;
  recordId?: Maybe<Scalars['MongoID']['output']>;
};

export type PersonEdge = {
  __typename?: 'PersonEdge';
  cursor: Scalars['String']['output'];
  node: Person;
};

export type PersonFilter = {
  AND?: InputMaybe<Array<PersonFilter>>;
  NOT?: InputMaybe<PersonFilter>;
  OR?: InputMaybe<Array<PersonFilter>>;
  _id?: InputMaybe<DtoMongoIdFilter>;
  active?: InputMaybe<DtoBooleanFilter>;
  email?: InputMaybe<DtoStringFilter>;
  hired?: InputMaybe<DtoDateFilter>;
  homePhone?: InputMaybe<DtoStringFilter>;
  level?: InputMaybe<DtoFloatFilter>;
  manager?: InputMaybe<DtoMongoIdFilter>;
  name?: InputMaybe<PersonNameFilter>;
  prefix?: InputMaybe<DtoStringEnumeratorFilter>;
  salary?: InputMaybe<DtoFloatFilter>;
  ssn?: InputMaybe<DtoStringFilter>;
  team?: InputMaybe<DtoMongoIdFilter>;
};

export type PersonName = {
  __typename?: 'PersonName';
  /** First Name */
  first: Scalars['String']['output'];
  /** Last Name */
  last: Scalars['String']['output'];
};

export type PersonNameCreateInput = {
  first?: InputMaybe<Scalars['String']['input']>;
  last?: InputMaybe<Scalars['String']['input']>;
};

export type PersonNameFilter = {
  first?: InputMaybe<DtoStringFilter>;
  last?: InputMaybe<DtoStringFilter>;
};

export type PersonNameUpdateInput = {
  first?: InputMaybe<Scalars['String']['input']>;
  last?: InputMaybe<Scalars['String']['input']>;
};

export type PersonPagination = {
  __typename?: 'PersonPagination';
  count?: Maybe<Scalars['Int']['output']>;
  items: Array<Person>;
  pageInfo: PaginationInfo;
};

export type PersonPrefix = {
  __typename?: 'PersonPrefix';
  /** One of: MR, MS, DR. */
  id: Scalars['String']['output'];
};

export type PersonRemoveByIdPayload = {
  __typename?: 'PersonRemoveByIdPayload';
  record?: Maybe<Person>;
  recordId?: Maybe<Scalars['MongoID']['output']>;
};

export type PersonRemoveManyPayload = {
  __typename?: 'PersonRemoveManyPayload';
  numAffected: Scalars['Int']['output'];
};

export enum PersonSort {
  ActiveAsc = 'ACTIVE_ASC',
  ActiveDesc = 'ACTIVE_DESC',
  EmailAsc = 'EMAIL_ASC',
  EmailDesc = 'EMAIL_DESC',
  HiredAsc = 'HIRED_ASC',
  HiredDesc = 'HIRED_DESC',
  HomePhoneAsc = 'HOME_PHONE_ASC',
  HomePhoneDesc = 'HOME_PHONE_DESC',
  LevelAsc = 'LEVEL_ASC',
  LevelDesc = 'LEVEL_DESC',
  ManagerAsc = 'MANAGER_ASC',
  ManagerDesc = 'MANAGER_DESC',
  NameFirstAsc = 'NAME_FIRST_ASC',
  NameFirstDesc = 'NAME_FIRST_DESC',
  NameLastAsc = 'NAME_LAST_ASC',
  NameLastDesc = 'NAME_LAST_DESC',
  PrefixAsc = 'PREFIX_ASC',
  PrefixDesc = 'PREFIX_DESC',
  SalaryAsc = 'SALARY_ASC',
  SalaryDesc = 'SALARY_DESC',
  SsnAsc = 'SSN_ASC',
  SsnDesc = 'SSN_DESC',
  TeamAsc = 'TEAM_ASC',
  TeamDesc = 'TEAM_DESC',
  IdAsc = '_ID_ASC',
  IdDesc = '_ID_DESC'
}

export type PersonUpdateByIdPayload = {
  __typename?: 'PersonUpdateByIdPayload';
  record?: Maybe<Person>;
  recordId?: Maybe<Scalars['MongoID']['output']>;
};

export type PersonUpdateInput = {
  active?: InputMaybe<Scalars['Boolean']['input']>;
  email?: InputMaybe<Scalars['String']['input']>;
  hired?: InputMaybe<Scalars['Date']['input']>;
  homePhone?: InputMaybe<Scalars['String']['input']>;
  level?: InputMaybe<Scalars['Float']['input']>;
  manager?: InputMaybe<Scalars['MongoID']['input']>;
  name?: InputMaybe<PersonNameUpdateInput>;
  prefix?: InputMaybe<DtoStringEnumeratorInput>;
  salary?: InputMaybe<Scalars['Float']['input']>;
  ssn?: InputMaybe<Scalars['String']['input']>;
  team?: InputMaybe<Scalars['MongoID']['input']>;
};

export type PersonUpdateManyPayload = {
  __typename?: 'PersonUpdateManyPayload';
  numAffected: Scalars['Int']['output'];
};

export type Query = {
  __typename?: 'Query';
  /** The Person with this id, or null. */
  personById?: Maybe<Person>;
  /** The Person rows with these ids, in the same order. Those not found are left out. */
  personByIds: Array<Person>;
  /** A Relay connection of the Person rows that match. */
  personConnection?: Maybe<PersonConnection>;
  /** The number of Person rows that match. */
  personCount?: Maybe<Scalars['Int']['output']>;
  /** A page of the Person rows that match. */
  personMany: Array<Person>;
  /** The first Person that matches, or null. */
  personOne?: Maybe<Person>;
  /** A numbered page of the Person rows that match. Pages start at 1. */
  personPagination?: Maybe<PersonPagination>;
  /** The Team with this id, or null. */
  teamById?: Maybe<Team>;
  /** The Team rows with these ids, in the same order. Those not found are left out. */
  teamByIds: Array<Team>;
  /** A Relay connection of the Team rows that match. */
  teamConnection?: Maybe<TeamConnection>;
  /** The number of Team rows that match. */
  teamCount?: Maybe<Scalars['Int']['output']>;
  /** A page of the Team rows that match. */
  teamMany: Array<Team>;
  /** The first Team that matches, or null. */
  teamOne?: Maybe<Team>;
  /** A numbered page of the Team rows that match. Pages start at 1. */
  teamPagination?: Maybe<TeamPagination>;
};


export type QueryPersonByIdArgs = {
  _id: Scalars['MongoID']['input'];
};


export type QueryPersonByIdsArgs = {
  _ids: Array<Scalars['MongoID']['input']>;
};


export type QueryPersonConnectionArgs = {
  after?: InputMaybe<Scalars['String']['input']>;
  before?: InputMaybe<Scalars['String']['input']>;
  filter?: InputMaybe<PersonFilter>;
  first?: InputMaybe<Scalars['Int']['input']>;
  last?: InputMaybe<Scalars['Int']['input']>;
  sort?: InputMaybe<Array<PersonSort>>;
};


export type QueryPersonCountArgs = {
  filter?: InputMaybe<PersonFilter>;
};


export type QueryPersonManyArgs = {
  filter?: InputMaybe<PersonFilter>;
  limit?: InputMaybe<Scalars['Int']['input']>;
  skip?: InputMaybe<Scalars['Int']['input']>;
  sort?: InputMaybe<Array<PersonSort>>;
};


export type QueryPersonOneArgs = {
  filter?: InputMaybe<PersonFilter>;
  sort?: InputMaybe<Array<PersonSort>>;
};


export type QueryPersonPaginationArgs = {
  filter?: InputMaybe<PersonFilter>;
  page?: InputMaybe<Scalars['Int']['input']>;
  perPage?: InputMaybe<Scalars['Int']['input']>;
  sort?: InputMaybe<Array<PersonSort>>;
};


export type QueryTeamByIdArgs = {
  _id: Scalars['MongoID']['input'];
};


export type QueryTeamByIdsArgs = {
  _ids: Array<Scalars['MongoID']['input']>;
};


export type QueryTeamConnectionArgs = {
  after?: InputMaybe<Scalars['String']['input']>;
  before?: InputMaybe<Scalars['String']['input']>;
  filter?: InputMaybe<TeamFilter>;
  first?: InputMaybe<Scalars['Int']['input']>;
  last?: InputMaybe<Scalars['Int']['input']>;
  sort?: InputMaybe<Array<TeamSort>>;
};


export type QueryTeamCountArgs = {
  filter?: InputMaybe<TeamFilter>;
};


export type QueryTeamManyArgs = {
  filter?: InputMaybe<TeamFilter>;
  limit?: InputMaybe<Scalars['Int']['input']>;
  skip?: InputMaybe<Scalars['Int']['input']>;
  sort?: InputMaybe<Array<TeamSort>>;
};


export type QueryTeamOneArgs = {
  filter?: InputMaybe<TeamFilter>;
  sort?: InputMaybe<Array<TeamSort>>;
};


export type QueryTeamPaginationArgs = {
  filter?: InputMaybe<TeamFilter>;
  page?: InputMaybe<Scalars['Int']['input']>;
  perPage?: InputMaybe<Scalars['Int']['input']>;
  sort?: InputMaybe<Array<TeamSort>>;
};

export type Team = {
  __typename?: 'Team';
  _id: Scalars['MongoID']['output'];
  budget?: Maybe<Scalars['BSONDecimal']['output']>;
  /** Members */
  members?: Maybe<Array<Person>>;
  /** Name */
  name: Scalars['String']['output'];
};


export type TeamMembersArgs = {
  limit?: InputMaybe<Scalars['Int']['input']>;
};

export type TeamConnection = {
  __typename?: 'TeamConnection';
  count?: Maybe<Scalars['Int']['output']>;
  edges: Array<TeamEdge>;
  pageInfo: PageInfo;
};

export type TeamEdge = {
  __typename?: 'TeamEdge';
  cursor: Scalars['String']['output'];
  node: Team;
};

export type TeamFilter = {
  AND?: InputMaybe<Array<TeamFilter>>;
  NOT?: InputMaybe<TeamFilter>;
  OR?: InputMaybe<Array<TeamFilter>>;
  _id?: InputMaybe<DtoMongoIdFilter>;
  budget?: InputMaybe<DtoBsonDecimalFilter>;
  name?: InputMaybe<DtoStringFilter>;
};

export type TeamPagination = {
  __typename?: 'TeamPagination';
  count?: Maybe<Scalars['Int']['output']>;
  items: Array<Team>;
  pageInfo: PaginationInfo;
};

export enum TeamSort {
  BudgetAsc = 'BUDGET_ASC',
  BudgetDesc = 'BUDGET_DESC',
  NameAsc = 'NAME_ASC',
  NameDesc = 'NAME_DESC',
  IdAsc = '_ID_ASC',
  IdDesc = '_ID_DESC'
}

export type DirectoryQueryVariables = Exact<{ [key: string]: never; }>;


export type DirectoryQuery = { __typename?: 'Query', personMany: Array<{ __typename?: 'Person', _id: string, email?: string | null, homePhone?: string | null, name: { __typename?: 'PersonName', first: string } }> };

export type SetPhoneMutationVariables = Exact<{
  id: Scalars['MongoID']['input'];
  phone?: InputMaybe<Scalars['String']['input']>;
}>;


export type SetPhoneMutation = { __typename?: 'Mutation', personUpdateById?: { __typename?: 'PersonUpdateByIdPayload', record?: { __typename?: 'Person', _id: string, homePhone?: string | null } | null } | null };

export type PayrollQueryVariables = Exact<{ [key: string]: never; }>;


export type PayrollQuery = { __typename?: 'Query', personMany: Array<{ __typename?: 'Person', _id: string, ssn?: string | null, salary?: number | null }> };


export const DirectoryDocument = {"kind":"Document","definitions":[{"kind":"OperationDefinition","operation":"query","name":{"kind":"Name","value":"Directory"},"selectionSet":{"kind":"SelectionSet","selections":[{"kind":"Field","name":{"kind":"Name","value":"personMany"},"arguments":[{"kind":"Argument","name":{"kind":"Name","value":"sort"},"value":{"kind":"ListValue","values":[{"kind":"EnumValue","value":"NAME_FIRST_ASC"}]}}],"selectionSet":{"kind":"SelectionSet","selections":[{"kind":"Field","name":{"kind":"Name","value":"_id"}},{"kind":"Field","name":{"kind":"Name","value":"name"},"selectionSet":{"kind":"SelectionSet","selections":[{"kind":"Field","name":{"kind":"Name","value":"first"}}]}},{"kind":"Field","name":{"kind":"Name","value":"email"}},{"kind":"Field","name":{"kind":"Name","value":"homePhone"}}]}}]}}]} as unknown as DocumentNode<DirectoryQuery, DirectoryQueryVariables>;
export const SetPhoneDocument = {"kind":"Document","definitions":[{"kind":"OperationDefinition","operation":"mutation","name":{"kind":"Name","value":"SetPhone"},"variableDefinitions":[{"kind":"VariableDefinition","variable":{"kind":"Variable","name":{"kind":"Name","value":"id"}},"type":{"kind":"NonNullType","type":{"kind":"NamedType","name":{"kind":"Name","value":"MongoID"}}}},{"kind":"VariableDefinition","variable":{"kind":"Variable","name":{"kind":"Name","value":"phone"}},"type":{"kind":"NamedType","name":{"kind":"Name","value":"String"}}}],"selectionSet":{"kind":"SelectionSet","selections":[{"kind":"Field","name":{"kind":"Name","value":"personUpdateById"},"arguments":[{"kind":"Argument","name":{"kind":"Name","value":"_id"},"value":{"kind":"Variable","name":{"kind":"Name","value":"id"}}},{"kind":"Argument","name":{"kind":"Name","value":"record"},"value":{"kind":"ObjectValue","fields":[{"kind":"ObjectField","name":{"kind":"Name","value":"homePhone"},"value":{"kind":"Variable","name":{"kind":"Name","value":"phone"}}}]}}],"selectionSet":{"kind":"SelectionSet","selections":[{"kind":"Field","name":{"kind":"Name","value":"record"},"selectionSet":{"kind":"SelectionSet","selections":[{"kind":"Field","name":{"kind":"Name","value":"_id"}},{"kind":"Field","name":{"kind":"Name","value":"homePhone"}}]}}]}}]}}]} as unknown as DocumentNode<SetPhoneMutation, SetPhoneMutationVariables>;
export const PayrollDocument = {"kind":"Document","definitions":[{"kind":"OperationDefinition","operation":"query","name":{"kind":"Name","value":"Payroll"},"selectionSet":{"kind":"SelectionSet","selections":[{"kind":"Field","name":{"kind":"Name","value":"personMany"},"arguments":[{"kind":"Argument","name":{"kind":"Name","value":"sort"},"value":{"kind":"ListValue","values":[{"kind":"EnumValue","value":"SALARY_DESC"}]}}],"selectionSet":{"kind":"SelectionSet","selections":[{"kind":"Field","name":{"kind":"Name","value":"_id"}},{"kind":"Field","name":{"kind":"Name","value":"ssn"}},{"kind":"Field","name":{"kind":"Name","value":"salary"}}]}}]}}]} as unknown as DocumentNode<PayrollQuery, PayrollQueryVariables>;