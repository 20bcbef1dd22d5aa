import type { Fault } from "../core/problem.ts";

/** A schema that cannot be enforced as written. The pointers lead into the schema. */
export class SchemaError extends Error {
  readonly faults: Fault[];

  constructor(faults: Fault[]) {
    super(faults.map(({ pointer, message }) => `${pointer} ${message}`).join("; "));
    this.faults = faults;
  }

  static at(pointer: string, message: string): SchemaError {
    return new SchemaError([{ pointer, message }]);
  }
}
