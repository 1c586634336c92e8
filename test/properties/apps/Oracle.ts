import { copiesOf, modelNamed } from './describeApp';

/** In the place of a row, this asks whether something is allowed on any row at all. */
export const SOME_ROW = { isAnyRow: true };

const LEVEL_RULES = {
  0: (level) => level === 0,
  10: (level) => level === 10,
  '< 20': (level) => level < 20,
  '>= 20': (level) => level >= 20,
  '>= 30': (level) => level >= 30,
  '!= 20': (level) => level !== 20,
};
const ROW_CONDITIONS = ['mine', 'lead', 'listed'];

/**
 * What the manual allows one viewer, worked out from an app's description and its rows. It shares
 * no code with the library. A `chain` is a field with the fields that lead to it, outermost first.
 */
export class Oracle {
  constructor(app, viewer, rows) {
    Object.assign(this, { app, viewer, rows });
  }

  modelOf(row) {
    return modelNamed(this.app, row.model);
  }

  find(modelName, id) {
    return this.rows.find((row) => row.model === modelName && String(row.id) === String(id));
  }

  /** Whether the viewer's queries reach the row without `deleted:`, as a ref to it needs. */
  reaches(row) {
    return row?.state === 'live' && this.may('read', row);
  }

  /** The row scope: the tenant, find middleware and `access`. */
  may(action, row) {
    const isArchived = row.data.archived === true && row.state !== 'gone';
    return this.#isInTenant(row) && !isArchived && this.passesAccess(action, row);
  }

  passesAccess(action, row) {
    const rules = this.#accessRules(action, row);
    // With no rule of its own, history is open to whoever may read the row.
    if (rules.length === 0 && action !== 'history') return false;
    const needsRead = action !== 'read' && action !== 'create';
    return (
      rules.every((rule) => this.#matches(rule, row)) &&
      (!needsRead || this.passesAccess('read', row))
    );
  }

  mayReadHistory(row) {
    return Boolean(this.modelOf(row).history) && this.may('history', row);
  }

  /** Whether the viewer can get at the row itself in any way. */
  sees(row) {
    if (row.state === 'live') return this.may('read', row);
    const needsRestore = row.state === 'deleted' && 'restore' in this.modelOf(row).access;
    return needsRestore ? this.may('restore', row) : this.mayReadHistory(row);
  }

  /** The stored names of the row's fields that show in copies, which middleware does not reach. */
  copiedPaths(row) {
    if (row.state !== 'live' || !this.#isInTenant(row) || !this.passesAccess('read', row))
      return [];
    return copiesOf(this.app, this.modelOf(row)).flatMap(({ copy }) => copy.paths);
  }

  /** Whether the condition `lead` holds on the rows that copy this one. */
  grantsLead(row) {
    if (row?.state !== 'live' || !this.#isInTenant(row)) return false;
    const isCopiedForLead = this.app.models.some(({ fields, leadRef }) =>
      fields.some(({ stored, target }) => stored === leadRef && target === row.model),
    );
    return isCopiedForLead && this.#outcome('mine', row) === true;
  }

  /** What each condition says of the row, as text to compare. */
  outcomes(row) {
    return ROW_CONDITIONS.map((name) => this.#outcome(name, row)).join();
  }

  mayRead(model, chain, row) {
    return this.#readGates(model, chain, row)
      .flat()
      .every((gate) => this.#passes(gate, row));
  }

  /** The table "Who may write a field" of docs/writes.md. */
  mayWrite(model, chain, row, action) {
    const writeRules = chain.map(({ write }, depth) =>
      [write, depth === 0 ? this.#profileRule(model, 'writeFilter', chain[0]) : undefined].filter(
        (rule) => rule !== undefined,
      ),
    );
    const nearest = writeRules.findLastIndex((rules) => rules.length > 0);
    const gatesBeneath = this.#readGates(model, chain, row)
      .slice(nearest + 1)
      .flat();
    if (!gatesBeneath.every((gate) => this.#passes(gate, row))) return false;
    if (nearest >= 0) return writeRules.flat().every((rule) => this.#matches(rule, row));
    if (model.options.write !== undefined) return this.#matches(model.options.write, row);
    return row.isAnyRow || !this.#isAdmittedByCondition(action, row);
  }

  #isAdmittedByCondition(action, row) {
    const admitsLevel = (rule) => rule === true || LEVEL_RULES[rule]?.(this.viewer.level);
    return this.#accessRules(action, row).some((rule) => ![rule].flat().some(admitsLevel));
  }

  #isInTenant(row) {
    return !this.modelOf(row).tenant || row.tenant === this.viewer.tenantId;
  }

  #accessRules(action, row) {
    const { access, subtypeAccess } = this.modelOf(row);
    return [access[action], row.isSubtype ? subtypeAccess[action] : undefined].filter(
      (rule) => rule !== undefined,
    );
  }

  /** For each field of the chain, its `{ show, hide }` pairs. */
  #readGates(model, chain, row) {
    const { defaultShow } = model.options;
    const hasShow = chain.some(({ rule }) => rule.show !== undefined);
    return chain.map((field, depth) => [
      field.rule,
      (row.isSubtype && field.subtypeRule) || {},
      depth === 0 ? { show: this.#profileRule(model, 'readFilter', field) } : {},
      field.fields || hasShow ? {} : { show: defaultShow },
    ]);
  }

  #profileRule({ options }, option, field) {
    const lists = options[option];
    if (!lists) return undefined;
    const names = lists[this.viewer.role] ?? lists[options.defaultFilterRole] ?? [];
    return names.includes(field.stored);
  }

  /** A condition that cannot be decided grants nothing, under `hide` either. */
  #passes({ show, hide }, row) {
    if (show !== undefined && !this.#matches(show, row)) return false;
    if (hide === undefined) return true;
    if (row.isAnyRow && (hide.all ?? [hide]).some((part) => ROW_CONDITIONS.includes(part)))
      return true;
    return this.#outcome(hide, row) === false;
  }

  #matches(rule, row) {
    return [rule].flat().some((part) => this.#outcome(part, row) === true);
  }

  /** True, false, or `undefined` where it cannot be decided. */
  #outcome(rule, row) {
    const { level, staff, id } = this.viewer;
    if (typeof rule === 'boolean') return rule;
    if (rule.all) {
      const outcomes = rule.all.map((part) => this.#outcome(part, row));
      return outcomes.includes(undefined) && !outcomes.includes(false)
        ? undefined
        : !outcomes.includes(false);
    }
    if (rule === 'staff') return staff;
    if (!ROW_CONDITIONS.includes(rule)) return LEVEL_RULES[rule](level);
    if (row.state === 'gone' || (rule !== 'listed' && id === undefined)) return undefined;
    if (row.isAnyRow) return true;
    if (rule === 'mine') return row.data.owner === id;
    // A row that is not stored yet has only the title that its slug will be made of.
    if (rule === 'listed') return (row.data.title ?? row.data.slug ?? '') >= 'b';

    const { fields, leadRef } = this.modelOf(row);
    const ref = fields.find(({ stored }) => stored === leadRef);
    return Boolean(ref) && this.grantsLead(this.find(ref.target, row.data[leadRef]));
  }
}
