import { isDeepStrictEqual } from 'node:util';
import type { Document } from 'mongoose';
import { mapsWithin, type AnySchema, type FieldMap } from '../../fields/FieldMap';
import { modelOf } from '../../fields/mongoose/internals/documents';
import { unskippable } from '../../fields/mongoose/internals/hooks';
import { checkOptions } from '../../policy/checkOptions';
import { assertNoProblems, DefinitionError, type Report } from '../../policy/errors';
import { isPlainObject } from '../../policy/values';
import { addInterceptor } from '../intercept/addInterceptor';
import { bindQuery } from '../intercept/bindModel';
import { checkFields } from './checks';
import { onBlindIndex } from './indexes';
import { parseKeys, type EncryptionKey } from './keys';
import { IMPORTS, OPTIONS, type EncryptionOptions } from './options';
import { encodeRead } from './reads';
import { addRedactingHooks, ownerOf, redactWithoutHooks } from './redactErrors';
import { encryptionOf, NAME, treeOf, type EncryptionPlugin } from './treeOf';
import { openRows, protectRows, storedForms } from './values';
import { aim, execute } from './writes';

const ON_THE_MODEL =
  "apply the encryption plugin to the model's own schema. It covers subdocuments and subtypes from there.";

/** Stores the fields that have the option `encrypted` as ciphertext, and reads them as plain values. */
export function encryption(schema: AnySchema, options: EncryptionOptions): void {
  const keys = parseOptions(options);
  if (encryptionOf(schema)) return;
  const plugin: EncryptionPlugin = {
    name: NAME,
    options,
    keys,
    stage: 'encode',
    decryption: {
      setOptions: (query, decryptOptions) => void bindQuery(query, { decryptOptions }),
      storedFormOf: (row) => storedForms.get(row),
    },
    codec: {
      read: encodeRead,
      aim,
      open: (rows, model, decryptOptions) => openRows(rows, treeOf(model), decryptOptions),
      protect: (rows, model) => protectRows(rows, treeOf(model)),
    },
    execute,
    index: onBlindIndex,
    check: (map, reportAt) => check(plugin, map, reportAt),
    prepare: redactWithoutHooks,
  };
  addInterceptor(schema, plugin);

  schema.pre(['validate', 'save'], unskippable(assertOnModel));
  addRedactingHooks(schema);
}

/** Unlike other plugins' options, these are never quoted: any of them may be a key in the wrong place. */
function parseOptions(options: EncryptionOptions): Map<string, EncryptionKey> {
  const problems: string[] = [];
  const report = (problem: string) => problems.push(`${NAME}: ${problem}`);
  const given = isPlainObject(options) ? options : ({} as EncryptionOptions);
  const { imports = {} } = checkOptions(given, OPTIONS, report, { isSecret: true });
  checkOptions(imports as object, IMPORTS, (problem) => report(`imports: ${problem}`), {
    isSecret: true,
  });
  const keys = parseKeys(given, report);
  assertNoProblems(problems);
  return keys;
}

/** Runs for each schema in the model that has the plugin. A subtype or subdocument may only repeat it. */
function check(plugin: EncryptionPlugin, map: FieldMap, reportAt: (where: string) => Report): void {
  const top = encryptionOf(map.schema);
  if (top === plugin) {
    const withoutIndex = [...plugin.keys]
      .filter(([, key]) => !key.indexKey)
      .map(([id]) => `keys.${id}`);
    checkFields(map, reportAt, withoutIndex);
  } else if (!top || !isDeepStrictEqual(top.options, plugin.options)) {
    const holder = [...mapsWithin(map)].find(({ schema }) => encryptionOf(schema) === plugin);
    reportAt((holder ?? map).label)(
      top
        ? `its encryption options differ from ${map.label}'s. Remove the plugin here.`
        : ON_THE_MODEL,
    );
  }
}

function assertOnModel(this: Document): void {
  const model = modelOf(ownerOf(this).top);
  if (model && !encryptionOf(model.schema))
    throw new DefinitionError([`${model.modelName}: ${ON_THE_MODEL}`]);
}
