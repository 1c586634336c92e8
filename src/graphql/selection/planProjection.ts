import type { GraphQLResolveInfo } from 'graphql';
import {
  baseOf,
  innermost,
  variantsOf,
  type Field,
  type FieldMap,
  type SubdocumentType,
} from '../../fields/FieldMap';
import { graphQLNameOf } from '../../fields/graphQLNames';
import { toNames } from '../../fields/options';
import { joinPath } from '../../fields/paths';
import { mayRead } from '../../rows/mayRead';
import { mayConceal } from '../../rows/presence';
import { ProjectionBuilder, type Scopes } from '../../store/Projection';
import { declaredNeeds } from '../directive/binding';
import { inputsUsed } from '../directive/guardResolver';
import { ownerOf } from '../directive/SchemaRules';
import type { Request } from '../Request';
import type { Selected, Selection } from './Selection';

/**
 * Works out which stored paths the selections need from a model's rows.
 *
 * It follows the generated fields through groups and subdocuments, and stops at relations, which
 * plan their own query. A field that the viewer can read on no row adds nothing. Any other adds its
 * path and what its conditions test. A hand-written field adds its `needs`, or else the whole row.
 */
export function planProjection(
  request: Request,
  info: GraphQLResolveInfo,
  map: FieldMap,
  selections: readonly Selection[],
): ProjectionBuilder {
  const { access } = request;
  const builder = new ProjectionBuilder(map, access);
  const visited = new Map<Selection, Set<string>>();
  const modelOf = (top: FieldMap) => baseOf(top).model;

  function visit(selection: Selection, scopes: Scopes): void {
    const prefixes = visited.get(selection) ?? new Set();
    if (prefixes.has(scopes[0].prefix)) return;
    visited.set(selection, prefixes.add(scopes[0].prefix));
    for (const selected of selection.fields) {
      const owner = selected.binding?.owner ?? ownerOf(selected.parent);
      // The selection of a `refPath` also holds the fields of the other models.
      if (
        selected.definition.name === '__typename' ||
        (owner && modelOf(owner.top) !== modelOf(map))
      )
        continue;
      if (!access.allowsSomeRow(selected.binding?.guard ?? [])) continue;
      const [{ prefix }, ...outer] = scopes;
      add(selected, [{ map: owner?.map ?? scopes[0].map, prefix }, ...outer]);
    }
  }

  function add({ definition, binding, inner }: Selected, scopes: Scopes): void {
    const { prefix } = scopes[0];
    builder.addGuard(binding?.guard ?? []);
    if (binding?.usedInputs) {
      request.hasCheckedInputs = true;
      for (const { guard } of inputsUsed(request, binding.usedInputs, inner.nodes, info))
        builder.addGuard(guard);
    }

    const reads = binding?.reads;
    if (!reads) {
      const declared = toNames(declaredNeeds(definition));
      if (!declared) builder.addRow();
      for (const path of declared ?? []) builder.addPath(joinPath(prefix, path));
      // A resolver that wraps a generated one still needs what that reads, `select: false` or not.
      const { map: holder } = scopes[0];
      const field = holder.fields.find(
        ({ publicPath }) =>
          graphQLNameOf({ map: holder, group: holder.root }, publicPath) === definition.name,
      );
      if (field && !declared) builder.addField(field, scopes);
    } else if (reads.kind === 'group') {
      visit(inner, scopes);
    } else if (reads.kind === 'subdocument') {
      const below = enter(reads.field, scopes);
      if (reads.field.type.kind === 'subdocument') addPresence(below);
      visit(inner, below);
    } else {
      builder.addField(reads.field, scopes);
    }
  }

  function enter(field: Field, scopes: Scopes): Scopes {
    const scope = {
      map: (innermost(field.type) as SubdocumentType).map,
      prefix: joinPath(scopes[0].prefix, field.storedPath),
    };
    builder.addSupport(field, scopes);
    builder.enter(scope);
    return [scope, ...scopes];
  }

  /** A single subdocument is null unless it stores a readable value, so even unselected ones are fetched. */
  function addPresence(scopes: Scopes): void {
    const [{ map: subdocument }] = scopes;
    if (!mayConceal(subdocument)) return;
    const id = subdocument.byStoredPath.get('_id');
    const fields =
      id?.write.automatic && mayRead({ access }, id)
        ? [id]
        : variantsOf(subdocument).flatMap((variant) => variant.fields);
    for (const field of fields.filter(
      ({ read, isJsonOnly }) => !isJsonOnly && access.allowsSomeRow(read),
    )) {
      const inner = innermost(field.type);
      const isNew =
        inner.kind === 'subdocument' && !scopes.some((scope) => scope.map === inner.map);
      if (isNew && field.type.kind === 'list' && !field.needsDocument) enter(field, scopes);
      else if (isNew && field.type.kind === 'subdocument' && mayConceal(inner.map))
        addPresence(enter(field, scopes));
      else builder.addField(field, scopes);
    }
  }

  for (const selection of selections) visit(selection, [{ map, prefix: '' }]);
  return builder;
}
