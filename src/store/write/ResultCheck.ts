import type { Document } from 'mongoose';
import { derivationsOf, foreseenValues, toStoredRow } from '../../fields/extensions/derivedValues';
import { fieldsWithin, type Field } from '../../fields/FieldMap';
import { rowGuard } from '../../fields/guards/rowScope';
import { schemaOf } from '../../fields/mongoose/internals/documents';
import { overlaps } from '../../fields/paths';
import { setStored, storedValue } from '../../fields/storedPaths';
import { ForbiddenError } from '../../policy/errors';
import type { Guard } from '../../policy/guard';
import { pathsOf } from '../../policy/rowFilter';
import type { Data } from '../../policy/values';
import type { Row } from '../../rows/Row';
import { assertRulesHold, type WritePlan } from '../../writePlan/planWrite';

/** Tests a mutation's rule in `access`, and the write rules, on its row as that will be stored. */
export class ResultCheck {
  /** The fields that the conditions of those rules read. */
  readonly testedFields: readonly Field[];
  private readonly doc: Document;
  private readonly action: 'create' | 'update';
  private readonly rowGuard: Guard;
  /** mongoose-field-encryption turns values into ciphertext as it saves, so the first check keeps them. */
  private plainValues?: (readonly [string, unknown])[];

  /** `before` is the stored row, which a create lacks. */
  constructor(
    private readonly row: Row,
    private readonly plan: WritePlan,
    private readonly before?: Data,
  ) {
    this.doc = row.document();
    this.action = before ? 'update' : 'create';
    this.rowGuard = rowGuard(row.map, this.action) ?? [];
    const paths = [this.rowGuard, ...plan.conditional.map(({ guard }) => guard)]
      .flatMap((guard) => row.access.filtersOf(guard))
      .flatMap(pathsOf);
    this.testedFields = row.map.fields.filter(({ storedPath }) =>
      paths.some((path) => overlaps(path, storedPath)),
    );
  }

  async assertAllowed(): Promise<void> {
    const { row, doc, action } = this;
    foreseenValues.set(doc, await this.foresee());
    try {
      assertRulesHold(this.plan, doc, row.access);
      if (row.allows(this.rowGuard)) return;
    } finally {
      foreseenValues.set(doc, undefined);
    }
    throw new ForbiddenError(
      `You may not ${action} this: the row that would result is outside the rows that you may ${action}.`,
    );
  }

  private async foresee(): Promise<Map<string, unknown> | undefined> {
    const { doc, testedFields } = this;
    const derivations = derivationsOf(schemaOf(doc));
    const lastTested = derivations.findLastIndex(({ paths }) =>
      testedFields.some(({ storedPath }) => storedPath === paths[0]),
    );
    const encrypted = testedFields.filter((field) =>
      fieldsWithin(field).some(({ foreignSecret }) => foreignSecret),
    );
    if (lastTested < 0 && encrypted.length === 0) return undefined;

    const data = toStoredRow(doc);
    this.plainValues ??= encrypted.map((field) => [field.storedPath, storedValue(data, field)]);
    const values = new Map(this.plainValues);
    for (const derivation of derivations.slice(0, lastTested + 1)) {
      const [path] = derivation.paths;
      const value = await derivation.nextValue(doc, data, this.before);
      setStored(data, { segments: path.split('.') }, value);
      values.set(path, value);
    }
    return values;
  }
}
