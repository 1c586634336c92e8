import { readFile } from 'node:fs/promises';
import { parseArgs } from 'node:util';
import { printSchemaWithDirectives } from '@graphql-tools/utils';
import { printSchema } from 'graphql';
import { schemaForLevel } from '../graphql/levelViews/schemaForLevel';
import { levels, parseLevel } from '../policy/levels';
import { accessReport } from './accessReport';
import { formatReport, FORMATS } from './formatReport';
import { loadSchema } from './loadSchema';
import { parseReport, widenings } from './widenings';

const HELP = `Usage:
  dto-graphql sdl <module> [--level L]
      Prints the SDL with its rules, or the SDL that one level sees.
  dto-graphql access <module> [--format ${FORMATS.join('|')}]
      Prints who can read and write each field at each level.
  dto-graphql access <module> --check FILE
      Compares with a report saved by --format json, and names each field whose access widened.

<module> is a JS or TS file that exports a GraphQL schema. No database is needed.
Exit codes: 0 fine, 1 access widened, 2 any other error.`;

const OPTIONS_OF: Record<string, string[]> = { sdl: ['level'], access: ['format', 'check'] };

/** Gives a verdict, and throws for any other error. */
export async function runCommand(args: string[]): Promise<{ output: string; code: number }> {
  const text = { type: 'string' } as const;
  const options = {
    level: text,
    format: text,
    check: text,
    help: { type: 'boolean', short: 'h' },
  } as const;
  const { values, positionals } = parseArgs({ args, options, allowPositionals: true });
  if (values.help) return { output: HELP, code: 0 };

  const [command = '', module, extra] = positionals;
  if (!Object.hasOwn(OPTIONS_OF, command))
    throw new Error(`${command ? `"${command}" is no command.` : 'Name a command.'}\n\n${HELP}`);
  if (module === undefined || extra !== undefined)
    throw new Error(`${command} takes one module, the file that exports your schema.`);
  const stray = Object.keys(values).find((name) => !OPTIONS_OF[command]?.includes(name));
  if (stray) throw new Error(`--${stray} is not an option of ${command}. See --help.`);

  const { level, format = 'table', check } = values;
  if (level !== undefined && parseLevel(level) === undefined) {
    throw new Error(
      `"${level}" is not a level. Give a number or one of ${Object.keys(levels).join(', ')}.`,
    );
  }
  if (!FORMATS.includes(format))
    throw new Error(`"${format}" is not a format. Use ${FORMATS.join(', ')}.`);
  if (check !== undefined && values.format)
    throw new Error('--check prints only what widened, so it takes no --format.');

  const schema = await loadSchema(module);
  if (command === 'sdl') {
    return {
      output:
        level === undefined
          ? printSchemaWithDirectives(schema)
          : printSchema(schemaForLevel(schema, level)),
      code: 0,
    };
  }
  if (check === undefined) return { output: formatReport(accessReport(schema), format), code: 0 };
  const bytes = await readFile(check).catch(() => {
    throw new Error(
      `${check} cannot be read. Save it with: dto-graphql access ${module} --format json > ${check}`,
    );
  });
  const saved = parseReport(bytes, check);
  const widened = widenings(saved, accessReport(schema, saved));
  if (widened.length === 0) return { output: `No access is wider than in ${check}.`, code: 0 };
  return {
    output: [`Access is wider than in ${check}:`, ...widened.map((line) => `  ${line}`)].join('\n'),
    code: 1,
  };
}
