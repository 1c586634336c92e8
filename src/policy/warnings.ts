/** docs/warnings.md explains each. */
export type WarningCode =
  | 'DTO_MISTYPED_RULE'
  | 'DTO_SENSITIVE_NAME'
  | 'DTO_RULE_AS_PATH'
  | 'DTO_NO_PLUGIN'
  | 'DTO_ON_SUBDOCUMENT'
  | 'DTO_TO_OBJECT_TRANSFORM'
  | 'DTO_VIRTUALS_LEFT_OUT'
  | 'DTO_REQUIRED_NOT_WRITABLE'
  | 'DTO_NOT_ENCRYPTED'
  | 'DTO_VIRTUAL_NOT_SERVED'
  | 'DTO_UNREGISTERED_REF'
  | 'DTO_CONDITION_THREW'
  | 'DTO_CONDITION_ASYNC';

const emitted = new WeakMap<object, Set<string>>();

/** Emits a process warning, unless this one was already emitted about the same schema or function. */
export function warnOnce(subject: object, code: WarningCode, message: string): void {
  const messages = emitted.get(subject) ?? new Set();
  if (messages.has(message)) return;
  emitted.set(subject, messages.add(message));
  process.emitWarning(message, { code });
}
