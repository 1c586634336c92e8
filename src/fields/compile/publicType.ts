import { innermost, subdocumentsOf, type ValueType } from '../FieldMap';
import { parsePublicType } from '../publicScalar';
import type { PathDraft } from './Compilation';
import { readOption } from './pathDrafts';

/** The type with the draft's option `publicType`, if it has one. */
export function withPublicType(draft: PathDraft, type: ValueType): ValueType {
  const publicType = parsePublicType(readOption(draft, 'publicType'));
  if (!publicType) return type;
  if (hasInputChecks(type, draft)) {
    draft.report(
      'publicType: an _id, a ref, a subdocument or a path with enums cannot have one, since input would get past its checks. Remove the option.',
    );
    return type;
  }
  return draft.kind === 'virtual' ? publicType : atGetter(type, publicType);
}

function hasInputChecks(type: ValueType, { storedPath }: PathDraft): boolean {
  const inner = innermost(type);
  return (
    storedPath === '_id' ||
    subdocumentsOf(type).length > 0 ||
    inner.kind === 'reverse' ||
    (inner.kind === 'scalar' && (inner.ref ?? inner.enumerator) !== undefined)
  );
}

/** Where only the elements have a getter, the type is theirs, so that one which is sent back is kept. */
function atGetter(type: ValueType, publicType: ValueType): ValueType {
  if (!('element' in type) || type.get || (type.kind === 'list' && type.hasSetter))
    return { ...type, publicType };
  const inner =
    type.kind === 'list' && publicType.kind === 'list' ? publicType.element : publicType;
  return { ...type, element: atGetter(type.element, inner) };
}
