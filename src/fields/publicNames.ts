const GRAPHQL_NAME = /^(?!__)[A-Za-z_]\w*$/;

/** The names that a filter uses beside those of fields. */
export const LOGICAL_KEYS = ['AND', 'OR', 'NOT'];

/** Latin letters that Unicode does not split into a base letter and an accent. */
const SPELLINGS: Record<string, string> = {
  ß: 'ss', æ: 'ae', Æ: 'Ae', œ: 'oe', Œ: 'Oe', ø: 'o', Ø: 'O', đ: 'd', Đ: 'D', ł: 'l', Ł: 'L', ı: 'i',
}; // prettier-ignore

export function isGraphQLName(name: string): boolean {
  return GRAPHQL_NAME.test(name);
}

/** `Home URL`, `homeURL` and `home_url` all give two words. */
export function wordsOf(text: string): string[] {
  if (/^[a-z\d]+$/.test(text)) return [text];
  return text
    .normalize('NFKD')
    .replace(/[\p{M}'’]/gu, '')
    .replace(/[^ -~]/g, (letter) => SPELLINGS[letter] ?? letter)
    .replace(/([a-z\d])([A-Z])/g, '$1 $2')
    .replace(/([A-Z])([A-Z](?!s\b)[a-z])/g, '$1 $2')
    .split(/[^\p{L}\p{N}]+/u)
    .filter(Boolean);
}

export function capitalize(word: string): string {
  return word.charAt(0).toUpperCase() + word.slice(1);
}

/** Gives `undefined` when the text has no valid GraphQL form. */
export function camelCase(text: string): string | undefined {
  const name = wordsOf(text)
    .map((word, index) => (index === 0 ? word.toLowerCase() : capitalize(word.toLowerCase())))
    .join('');
  return isGraphQLName(name) ? name : undefined;
}

/** Gives `undefined` when a segment has no valid GraphQL form. */
export function pathOfKey(key: string): string | undefined {
  const segments = key.split('.').map((part) => (isGraphQLName(part) ? part : camelCase(part)));
  return segments.includes(undefined) ? undefined : segments.join('.');
}

/** The first of these names that is not taken. If all are, the last one gets a number. */
export function firstFreeName(
  choices: readonly string[],
  isTaken: (name: string) => boolean,
): string {
  let name = choices.find((choice) => !isTaken(choice));
  for (let number = 2; !name || isTaken(name); number++) name = `${choices.at(-1)}${number}`;
  return name;
}
