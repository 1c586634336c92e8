import type { Derivation } from '../../fields/extensions/Extension';
import type { AnyModel } from '../../fields/FieldMap';
import { fieldMapOfDocument } from '../../fields/fieldMapOf';
import { dataOf, modelOf } from '../../fields/mongoose/internals/documents';
import { callOn } from '../intercept/bindModel';
import { FreeSlugs } from './FreeSlugs';
import type { SlugSettings } from './options';
import { pathsOfText, stemAfterMove, stemOfRow } from './stems';

/** Tells beforehand which slug `SlugWriter` will give a document. */
export function slugDerivation(settings: SlugSettings): Derivation {
  const { path, history, follows, parents } = settings;
  return {
    paths: history ? [path, history] : [path],
    isStale(doc) {
      const hasSlug = dataOf(doc)[path] != null;
      if (doc.isNew || doc.isModified(path)) return !hasSlug;
      if (parents.paths.some((parentPath) => doc.isModified(parentPath))) return true;
      if (!doc.isModified() || (hasSlug && !follows)) return false;
      return doc.isModified(pathsOfText(fieldMapOfDocument(doc), settings));
    },
    async nextValue(doc, row, before) {
      const map = fieldMapOfDocument(doc);
      const [slug, stem] = [row[path], stemOfRow(map, row, settings)];
      const old = before && stemOfRow(map, before, settings);
      const isSetByHand = slug != null && slug !== before?.[path];
      const isMoved = before && parents.differ(before, row);
      const isKept = (before && stem === old) || (slug != null && !follows);
      const wanted = isMoved ? stemAfterMove(slug, old, stem, settings) : !isKept && stem;
      if (!wanted || isSetByHand) return slug;
      const call = callOn(modelOf(doc) as AnyModel);
      return new FreeSlugs(settings, call, doc.$session() ?? undefined).peek({ stem: wanted, row });
    },
  };
}
