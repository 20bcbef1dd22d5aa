declare module "*.css";

/** Source text access, which not every browser has yet. */
interface JSON {
  rawJSON?(text: string): unknown;
  parse(text: string, reviver: (key: string, value: unknown, context?: { source?: string }) => unknown): unknown;
}
