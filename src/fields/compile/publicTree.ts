import { quote, type Report } from '../../policy/errors';
import { isSameGate } from '../../policy/guard';
import type { Field, Group, NestedObject } from '../FieldMap';
import { ancestorsOf, isWithin, overlaps } from '../paths';

type OpenGroup = Group & { members: Map<string, Field | OpenGroup> };

/** Arranges fields by public path, and reports those that collide. */
export function publicTree(
  fields: readonly Field[],
  nestedObjects: readonly NestedObject[],
  report: Report,
): Group {
  const newGroup = (publicPath: string): OpenGroup => {
    const members = fields.filter((field) => isWithin(field.publicPath, publicPath));
    const objects = nestedObjects.filter((object) => object.publicPath === publicPath);
    const { description, deprecationReason } = objects[0] ?? {};
    const read = objects
      .flatMap((object) => object.read)
      .filter((gate) =>
        members.every((field) => field.read.some((fieldGate) => isSameGate(fieldGate, gate))),
      );
    return { kind: 'group', publicPath, read, members: new Map(), description, deprecationReason };
  };

  const root = newGroup('');
  const placed: Field[] = [];
  const taken = new Set<string>();
  const leaves = new Set<string>();
  for (const field of fields) {
    const path = field.publicPath;
    const parents = ancestorsOf(path);
    if (taken.has(path) || parents.some((parent) => leaves.has(parent))) {
      const earlier = placed.find(({ publicPath }) => overlaps(publicPath, path)) as Field;
      report(`${describe(earlier)} and ${describe(field)} collide. Give one another key.`);
      continue;
    }
    placed.push(field);
    leaves.add(path);
    for (const name of [path, ...parents]) taken.add(name);

    let group = root;
    for (const parent of parents) {
      const name = lastSegment(parent);
      if (!group.members.has(name)) group.members.set(name, newGroup(parent));
      group = group.members.get(name) as OpenGroup;
    }
    group.members.set(lastSegment(path), field);
  }
  return root;
}

function lastSegment(path: string): string {
  return path.slice(path.lastIndexOf('.') + 1);
}

function describe(field: Field): string {
  return `${quote(field.storedPath)} (public path ${quote(field.publicPath)})`;
}
