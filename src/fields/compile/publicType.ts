import { quote } from '../../policy/errors';
import { innermost, subdocumentsOf, type ScalarName, type ValueType } from '../FieldMap';
import { plainScalar } from '../publicScalar';
import type { PathDraft } from './Compilation';
import { readOption } from './pathDrafts';

const SCALARS = new Map<string, ScalarName>([
  ['JSON', 'Mixed'],
  ['String', 'String'],
  ['Float', 'Number'],
  ['Int', 'Int32'],
  ['Boolean', 'Boolean'],
  ['Date', 'Date'],
]);

/** The type with the draft's option `publicType`, if it has one. */
export function withPublicType(draft: PathDraft, type: ValueType): ValueType {
  const text = readOption(draft, 'publicType');
  if (text === undefined) return type;
  const publicType = parseType(text);
  const objection = publicType
    ? objectionTo(type, draft)
    : `${quote(text)} is not one of ${[...SCALARS.keys()].join(', ')}, or a list such as [String]. Use one of those.`;
  if (objection) draft.report(`publicType: ${objection}`);
  if (objection || !publicType) return type;
  return draft.kind === 'virtual' ? publicType : atGetter(type, publicType);
}

function parseType(text: string): ValueType | undefined {
  const [, inner] = /^\[(.*)\]$/.exec(text) ?? [];
  const element = inner && parseType(inner);
  const name = SCALARS.get(text);
  return element ? { kind: 'list', element } : name && plainScalar(name);
}

/** Input goes to the setter unseen, so it would get past the checks of these. */
function objectionTo(type: ValueType, { storedPath }: PathDraft): string | undefined {
  const inner = innermost(type);
  const isChecked =
    storedPath === '_id' ||
    subdocumentsOf(type).length > 0 ||
    inner.kind === 'reverse' ||
    (inner.kind === 'scalar' && (inner.ref ?? inner.enumerator));
  return isChecked
    ? 'an _id, a ref, a subdocument or a path with enums cannot have one, since input would get past its checks. Remove the option.'
    : undefined;
}

/** Where only the elements have a getter, the type is theirs, so that one which is sent back is kept. */
function atGetter(type: ValueType, publicType: ValueType): ValueType {
  if (!('element' in type) || type.get || (type.kind === 'list' && type.hasSetter))
    return { ...type, publicType };
  const inner =
    type.kind === 'list' && publicType.kind === 'list' ? publicType.element : publicType;
  return { ...type, element: atGetter(type.element, inner) };
}
