import { valueFromASTUntyped, type DirectiveNode } from 'graphql';
import type { Conditions } from '../../policy/conditions';
import { reportUnknownKeys, type Report } from '../../policy/errors';
import { parseGate, sourceOf, type Gate, type Guard } from '../../policy/guard';
import { isList, isObject, type Data } from '../../policy/values';

const NAME = 'dtoLevel';

interface WithDirectives {
  readonly directives?: readonly DirectiveNode[];
}

export interface Directable {
  readonly astNode?: WithDirectives | null;
  readonly extensionASTNodes?: readonly WithDirectives[] | null;
  readonly extensions?: Readonly<Data> | null;
}

/** A guard as graphql-compose takes directives. */
export function toDirectives(guard: Guard): { name: string; args: Data }[] {
  return guard.map((gate) => ({ name: NAME, args: sourceOf(gate) }));
}

export function textOfGate(gate: Gate): string {
  return JSON.stringify(sourceOf(gate));
}

/** The arguments of each `@dtoLevel`, from SDL and from `extensions.directives` of code-first tools. */
export function directivesOn({ astNode, extensionASTNodes, extensions }: Directable): Data[] {
  const fromSdl = [astNode, ...(extensionASTNodes ?? [])]
    .flatMap((node) => node?.directives ?? [])
    .filter(({ name }) => name.value === NAME)
    .map((node) =>
      Object.fromEntries(
        (node.arguments ?? []).map(({ name, value }) => [name.value, valueFromASTUntyped(value)]),
      ),
    );
  const listed = extensions?.directives;
  const fromCode = isList(listed)
    ? listed.flatMap((own) => (isObject(own) && own.name === NAME ? [own.args] : []))
    : [(isObject(listed) && listed[NAME]) || []].flat();
  return [...fromSdl, ...fromCode.map((args) => (isObject(args) ? args : {}))];
}

/** The gates of the directives on something, but for those that were printed from `generated`. */
export function parseDirectives(
  subject: Directable,
  generated: Guard,
  conditions: () => Conditions,
  report: Report,
): Guard {
  const all = directivesOn(subject);
  if (all.length === 0) return [];
  const printed = generated.map(textOfGate);
  return all
    .filter(({ show, hide }) => !printed.includes(JSON.stringify({ show, hide })))
    .flatMap((args) => {
      reportUnknownKeys(args, ['show', 'hide'], report);
      if (Object.keys(args).length === 0) report('@dtoLevel has no rule. Give it show or hide.');
      return parseGate(args, conditions(), (problem) => report(`@dtoLevel ${problem}`));
    });
}
