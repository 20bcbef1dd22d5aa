// A declaration's id may be short: `acme.shop.greet.v1` stands for a whole CTI that ends in `~acme.shop.greet.v1.0`.
import { CALLBACK_V1, type CallbackReference, formatSegment, parseCallbackReference } from "../core/cti.ts";
import { Problem } from "../core/problem.ts";

/** Gives nothing for text that is no id. Checking the declaration says what is wrong with it. */
export function referenceIn(id: string): CallbackReference | undefined {
  try {
    return parseCallbackReference(id);
  } catch (error) {
    if (error instanceof Problem) return undefined;
    throw error;
  }
}

/** The same text for every way to write one version's id: `acme.shop.greet.v1.0`. */
export function versionIn(id: string): string {
  const reference = referenceIn(id);
  return reference ? formatSegment({ ...reference, minor: reference.minor ?? 0 }) : id;
}

/**
 * Makes short ids whole. A short id takes its descriptor from the stored version that it names, or else from the newest
 * version of its major one, stored or listed, so that it never takes paging away. Otherwise it is a `callback.v1.0`.
 */
export function withWholeIds<Input extends { id: string }>(inputs: Input[], storedIds: string[] = []): Input[] {
  const majorOf = (reference: CallbackReference): string => formatSegment({ ...reference, minor: undefined });
  const known = [...storedIds, ...inputs.map(({ id }) => id)]
    .flatMap((id) => referenceIn(id) ?? [])
    .filter(({ descriptor }) => descriptor)
    .sort((a, b) => (b.minor ?? 0) - (a.minor ?? 0));
  const byMajor = Map.groupBy(known, majorOf);
  return inputs.map((input) => {
    const reference = referenceIn(input.id);
    if (!reference || reference.descriptor) return input;
    const versions = byMajor.get(majorOf(reference)) ?? [];
    const model = versions.find(({ minor }) => minor === (reference.minor ?? 0)) ?? versions[0];
    return { ...input, id: `${model?.descriptor ?? CALLBACK_V1}~${versionIn(input.id)}` };
  });
}
