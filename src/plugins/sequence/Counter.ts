import type { mongo } from 'mongoose';
import type { AnyModel } from '../../fields/FieldMap';
import { bracketOf } from '../../policy/compareValues';
import { badInput } from '../../policy/errors';
import type { Data } from '../../policy/values';
import { duplicateKeyError } from '../../store/write/duplicateKeys';
import { unsupported } from '../intercept/calls';
import { collectionNamed } from '../intercept/collections';
import type { SequenceSettings } from './options';

const FORMAT = 1;
export const COUNTERS = { name: 'dto_counters', tenantPath: '_id.tenant' };

/** One field's counter for one tenant and parent. docs/plugins/sequence.md describes how it is stored. */
export class Counter {
  private readonly collection: mongo.Collection<{ _id: Data; v: number; next?: number }>;
  private readonly id: Data;

  /** `parent` has each path of the option `scope` with its value. */
  constructor(
    model: AnyModel,
    private readonly settings: SequenceSettings,
    tenant: unknown,
    parent: readonly [string, unknown][],
  ) {
    if (parent.some(([, value]) => value !== null && !bracketOf(value)))
      throw badInput('', 'The parent of a numbered row must be one plain value.');
    // Sorted, so that the order of the paths in the option does not matter.
    const scope = parent
      .toSorted(([a], [b]) => (a < b ? -1 : 1))
      .map(([path, value]) => ({ path, value }));
    this.collection = collectionNamed(model, COUNTERS.name) as unknown as Counter['collection'];
    this.id = {
      collection: model.collection.name,
      path: settings.fieldName,
      ...(tenant !== undefined && { tenant }),
      ...(scope.length > 0 && { scope }),
    };
  }

  /**
   * Takes the next numbers in one atomic step. It joins no transaction, or every two of those that
   * create a row would conflict.
   */
  async take(count: number): Promise<number[]> {
    const { start, increment, resetAfter } = this.settings;
    const limit = resetAfter || Infinity;
    const wrapped = (value: unknown) => ({ $cond: [{ $gt: [value, limit] }, start, value] });
    const next = {
      $reduce: {
        input: { $range: [0, count] },
        initialValue: { $ifNull: ['$next', start] },
        in: { $add: [wrapped('$$value'), increment] },
      },
    };
    const before = await this.change([{ $set: { next } }]);
    let number = Number(before?.next ?? start);
    return Array.from({ length: count }, () => {
      const taken = number > limit ? start : number;
      number = taken + increment;
      return taken;
    });
  }

  async reset(next = this.settings.start): Promise<void> {
    await this.change([{ $set: { next } }]);
  }

  /** For every tenant if this counter names none, and likewise for every parent. */
  async resetAll(): Promise<void> {
    const tests = Object.entries(this.id).map(([key, $eq]) => [`_id.${key}`, { $eq }] as const);
    await this.collection.deleteMany({ ...Object.fromEntries(tests), v: FORMAT });
  }

  private async change(update: Data[], isRetry = false): Promise<{ next?: number } | null> {
    try {
      return await this.collection.findOneAndUpdate({ _id: this.id, v: FORMAT }, update, {
        upsert: true,
      });
    } catch (error) {
      if (!duplicateKeyError(error)) throw error;
      // Two upserts raced to create the counter, which a retry settles, or it has another `v`.
      if (!isRetry) return this.change(update, true);
      throw unsupported('A counter is of a newer format. Upgrade mongoose-dto-graphql.');
    }
  }
}
