import { atLeast, is, type OptionCheck } from '../../policy/checkOptions';
import { assertPluginOptions, topLevelPathButId } from '../options';
import { scopeOption } from '../parents/Parents';

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- the application's own document type
type Affix = string | ((doc: any) => string | number | Promise<string | number>);

export interface SequenceOptions {
  /** The stored path. The default is `sequence`. */
  fieldName?: string;
  /** The default is `Number`, and `String` with a prefix, a suffix or a version. */
  type?: NumberConstructor | StringConstructor;
  /** The stored paths that name a row's parent, such as `['owner']`. Each parent has its own counter. */
  scope?: string | readonly string[];
  /** Both default to 1. */
  start?: number;
  increment?: number;
  prefix?: Affix;
  suffix?: Affix;
  /** The highest number, after which the counter goes back to `start`. 0 means never. */
  resetAfter?: number;
  /** Adds a unique index. The default is `true`, unless there is a `resetAfter`. */
  unique?: boolean;
  /** Puts a version after the number: `7-1`. */
  hasVersion?: boolean;
  startVersion?: number;
  delimiterVersion?: string;
}

export type SequenceSettings = Required<Omit<SequenceOptions, 'scope'>> &
  Pick<SequenceOptions, 'scope'>;

export function settingsOf(options: SequenceOptions): SequenceSettings {
  const { prefix = '', suffix = '', hasVersion = false, start = 1, resetAfter = 0 } = options;
  const isText = prefix !== '' || suffix !== '' || hasVersion;
  const affix: OptionCheck = {
    expected: 'text or a function',
    accepts: (value) => typeof value === 'string' || typeof value === 'function',
  };
  const needsVersion: OptionCheck = { expected: 'of use without hasVersion', accepts: () => false };
  assertPluginOptions('sequence', options, {
    fieldName: topLevelPathButId,
    type: isText
      ? {
          expected: 'String, which a prefix, a suffix and a version need',
          accepts: (value) => value === String,
        }
      : { expected: 'Number or String', accepts: (value) => value === Number || value === String },
    scope: scopeOption,
    start: atLeast(0),
    increment: atLeast(1),
    prefix: affix,
    suffix: affix,
    resetAfter: {
      expected: `0, or ${atLeast(start).expected}`,
      accepts: (value) => value === 0 || atLeast(start).accepts(value),
    },
    unique: is.flag,
    hasVersion: is.flag,
    startVersion: hasVersion ? atLeast(0) : needsVersion,
    delimiterVersion: hasVersion
      ? {
          expected: 'text without digits',
          accepts: (value) => typeof value === 'string' && /^\D+$/.test(value),
        }
      : needsVersion,
  });
  return {
    fieldName: 'sequence',
    type: isText ? String : Number,
    increment: 1,
    unique: resetAfter === 0,
    startVersion: 1,
    delimiterVersion: '-',
    ...options,
    prefix,
    suffix,
    hasVersion,
    start,
    resetAfter,
  };
}
