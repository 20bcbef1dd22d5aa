import { MAX_NESTING, MIB } from "../core/limits.ts";

export const MAX_SOURCE_BYTES = 4 * MIB;
/** A whole schema or example stands a few levels down in a file. */
export const MAX_SOURCE_NESTING = MAX_NESTING + 8;
export const MAX_EXPORT_CHARS = 8 * MIB;

/**
 * The longest text of which a syntax tree is built. A syntax tree, which YAML and line numbers need, takes some fifty
 * times the room of its text.
 */
export const MAX_TREE_CHARS = MIB;
