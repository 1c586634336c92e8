// Role profiles: `readFilter: { admin: ['email'] }` becomes a rule on `email` that admins pass.
import type { Condition } from '../../policy/conditions';
import { quote, type Report } from '../../policy/errors';
import { anyLevel, type ParsedRule } from '../../policy/parseRule';
import { isList } from '../../policy/values';
import { isUnder } from '../FieldMap';
import type { NameMatches } from '../findNamed';
import {
  PROFILE_OPTIONS,
  type Declaration,
  type PathDraft,
  type ListedName,
  type ListedNameRest,
  type ProfileOption,
  type DtoSettings,
} from './Compilation';

/** Stands for all fields of a subdocument that a role lists whole. */
const EVERYTHING = '*';

export function namesInProfiles(
  { profiles, defaultFilterRole }: DtoSettings,
  report: Report,
): ListedName[] {
  const isKnown = Object.values(profiles).some(({ lists }) =>
    Object.hasOwn(lists, defaultFilterRole ?? ''),
  );
  if (defaultFilterRole !== undefined && !isKnown) {
    report(
      `defaultFilterRole: ${quote(defaultFilterRole)} is no role of readFilter or writeFilter.`,
    );
  }
  return PROFILE_OPTIONS.flatMap((option) => {
    if (!profiles[option]) return [];
    const { lists, optional } = profiles[option];
    const roles = Object.keys(lists);
    const condition = (role: string): Condition => ({
      name: `role:${role}`,
      owner: option,
      paths: () => undefined,
      run: (viewer) =>
        (roles.includes(viewer.role as string) ? viewer.role : defaultFilterRole) === role,
    });
    const profile = new Map(roles.map((role) => [role, condition(role)]));
    const common = { option, profile, fieldOptions: {}, global: false };
    const listed = Object.entries(lists).flatMap(([role, names]) => {
      if (isList(names) && names.every((name) => typeof name === 'string')) {
        return names.map((name) => ({ ...common, role, name, optional }));
      }
      report(`${option}.${role}: ${quote(names)} is not a list of names.`);
      return [];
    });
    // It grants nothing, and puts the profile in force even if every list is empty.
    return [{ ...common, name: '', optional: true }, ...listed];
  });
}

/** Notes one name of a profile on the drafts that it covers, in one layer, and gives those drafts. */
export function grant(
  fields: readonly PathDraft[],
  found: NameMatches<PathDraft, PathDraft>,
  layer: number,
  nameRest: ListedNameRest,
): readonly PathDraft[] {
  const { listed, name } = nameRest;
  const under = fields.filter((field) =>
    found.nestedObjects.some((object) => isUnder(field, object)),
  );
  const isWildcard = name === EVERYTHING && listed.name !== EVERYTHING;
  const covered = isWildcard ? fields : [...found.fields, ...under];
  for (const draft of covered) {
    const granted = found.fields.includes(draft) ? nameRest : { listed, name: EVERYTHING };
    draft.declarations[layer]?.granted.push(granted);
  }
  return covered;
}

/** The names to hand to a subdocument. If one role lists `card.pin`, another's `card` must become `card.*`. */
export function namesInside({ granted, inside }: Declaration): ListedNameRest[] {
  const whole = granted.filter(({ listed }) =>
    inside.some((part) => part.listed.profile === listed.profile),
  );
  return [...inside, ...whole.map(({ listed }) => ({ listed, name: EVERYTHING }))];
}

/** For each profile in force, an ordinary rule that matches the roles which list this path. */
export function profileRules(
  { layer, granted, inside }: Declaration,
  option: ProfileOption,
): ParsedRule[] {
  const inForce = new Set(
    layer.names.flatMap(({ listed }) => (listed.option === option && listed.profile) || []),
  );
  return [...inForce].map((profile) => {
    const roles = [...granted, ...inside]
      .filter(({ listed }) => listed.profile === profile)
      .map(({ listed }) => listed.role);
    const conditions = [...profile]
      .filter(([role]) => roles.includes(role))
      .map(([, condition]) => condition);
    const source = conditions.length > 0 && conditions.map(({ name }) => name);
    const conditional = conditions.map((condition) => ({
      matchesLevel: anyLevel,
      conditions: [condition],
    }));
    return { source, matchesLevel: () => false, bounds: [], conditional };
  });
}
