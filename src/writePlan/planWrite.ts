// The write planner, which every mutation, `fromDTO` and `assignJSON` goes through. It compares
// input with the stored row, checks the rules of what differs, and returns edits. For example:
//
//   schema  { name: String, rank: { type: Number, write: '>= 30' },
//             cards: [{ _id: Number, label: String, pin: { type: String, hide: true } }] }
//   stored  { name: 'Ada', rank: 1, cards: [{ _id: 1, label: 'Visa', pin: '1234' }] }
//   input   { name: 'Eve', rank: 1, cards: [{ _id: 1, label: 'Work' }] }, from level 10
//
// 1. `Planner` walks the input. `name` differs, and `WriteRights` allows it: a `put` of 'Eve'.
// 2. `rank` is as the viewer read it, so it needs no edit and no permission. `rank: 2` is refused.
// 3. `editList` finds the stored card by its `_id`, and gives it a `patch` of `label`, so the hidden
//    `pin` stays. `cards: []` is refused, since it would erase a `pin` that they may not write.
// 4. The caller hands the plan's two changes to `applyChanges`, which sets them on the document.
//    Had a write rule used a condition, `assertRulesHold` would test it again on the result.
import { subdocumentsOf, type FieldMap } from '../fields/FieldMap';
import { permissionOf, TOP_PERMISSION } from '../fields/guards/writePermission';
import type { Access } from '../policy/Access';
import { BadInputError, ForbiddenError, joinMessages } from '../policy/errors';
import { ownValueAt, type Data } from '../policy/values';
import { Row } from '../rows/Row';
import type { FieldChange } from './Edit';
import { Planner, type PlanFindings, type PlannerOptions } from './Planner';
import { WriteRights, type StoredFacts } from './WriteRights';

export interface WritePlan {
  readonly changes: readonly FieldChange[];
  readonly conditional: PlanFindings['conditional'];
}

interface WriteOptions extends PlannerOptions, StoredFacts {
  /** Goes before the paths in errors, such as the index of a record in a list. */
  readonly path?: string;
}

/** Throws if any part of the input is refused, and never changes `doc`. A new row has no `doc`. */
export function planWrite(
  map: FieldMap,
  input: Data,
  doc: object | undefined,
  access: Access,
  options: WriteOptions,
): WritePlan {
  const row = doc && Row.of(map, doc, access);
  const rowMap = row?.map ?? map;
  const isNew = !doc || (doc as { isNew?: boolean }).isNew === true;
  const subject = isNew ? undefined : doc;
  const rights = new WriteRights(rowMap, access, subject, isNew, options);
  const planner = new Planner(rowMap, rights, options);
  const at = {
    path: options.path ?? '',
    permission: TOP_PERMISSION,
    isVisible: true,
    sanitize: false,
    isNew,
  };
  const changes = planner.record(rowMap, input, row, at);
  const { forbidden, invalid, conditional } = planner.findings;
  if (forbidden.length > 0) throw new ForbiddenError(joinMessages(forbidden));
  if (invalid.length > 0) throw new BadInputError(invalid);
  return { changes, conditional };
}

/** The write rules whose conditions the changed row fails, as `self` does once its owner is changed. */
export function brokenRules(
  { conditional }: WritePlan,
  changed: object,
  access: Access,
): WritePlan['conditional'] {
  return conditional.filter(({ guard }) => !access.allows(guard, changed));
}

export function assertRulesHold(plan: WritePlan, changed: object, access: Access): void {
  const broken = brokenRules(plan, changed, access);
  if (broken.length === 0) return;
  const problems = broken.map(({ path }) => ({
    path,
    message: `You may not write ${path}: its rule does not match the row that would result.`,
  }));
  throw new ForbiddenError(joinMessages(problems));
}

/**
 * Refuses, before any row is loaded, input for a field that the viewer can neither read nor write on
 * any row. A readable field must wait for its row, since the input may just repeat what is stored.
 */
export function assertWritable(map: FieldMap, input: Data, access: Access): void {
  const rights = new WriteRights(map, access, undefined, false);
  const planner = new Planner(map, rights, {});
  for (const field of map.fields) {
    const value = ownValueAt(input, field.publicPath.split('.'));
    if (value == null || subdocumentsOf(field.type).length > 0 || rights.allows(field.read))
      continue;
    const refusal = rights.refusal(field, permissionOf(field, TOP_PERMISSION), false);
    if (refusal) planner.forbid({ path: field.publicPath }, refusal);
  }
  if (planner.findings.forbidden.length > 0)
    throw new ForbiddenError(joinMessages(planner.findings.forbidden));
}
