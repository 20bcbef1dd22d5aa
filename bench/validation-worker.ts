// Runs inside workerd, where clocks tick locally, and answers with the timings.
import { compileSchema } from "../src/schema/compile.ts";
import { buildValidator } from "../src/schema/validate.ts";

const ROUNDS = 15;

/** The time of one run in the fastest round, in milliseconds. Each round repeats the work until the clock's 1 ms steps do not matter. */
function fastestMs(work: () => unknown): number {
  const rounds = Array.from({ length: ROUNDS }, () => {
    const start = performance.now();
    let runs = 0;
    for (; performance.now() - start < 150; runs++) work();
    return (performance.now() - start) / runs;
  });
  return Math.min(...rounds);
}

function timeValidation(schema: unknown, value: unknown, isValid: boolean): number {
  const validate = buildValidator(compileSchema(schema).plan);
  const text = JSON.stringify(value);
  const parsed = JSON.parse(text);
  const faults = validate(parsed, text.length);
  if ((faults.length === 0) !== isValid || faults[0]?.rule === "steps")
    throw new Error(`Wrong verdict for ${JSON.stringify(schema)}`);
  return fastestMs(() => validate(parsed, text.length));
}

function growth(
  name: string,
  schema: unknown,
  size: number,
  make: (size: number) => unknown,
  isValid: boolean,
): object {
  const [small = 0, large = 0] = [size, 10 * size].map((count) => timeValidation(schema, make(count), isValid));
  return { name: `${name}, ${size} then ${10 * size}`, base_ms: small, ms: large };
}

function againstParsing(name: string, email: object): object {
  const users = Array.from({ length: 1000 }, (_, n) => ({
    id: `user-${n}`,
    name: `User ${n}`,
    email: `user.${n}@example.com`,
  }));
  const properties = { id: { type: "string" }, name: { type: "string" }, email };
  const schema = { type: "array", items: { type: "object", required: ["id", "name", "email"], properties } };
  const text = JSON.stringify(users);
  return {
    name: `${name}: JSON.parse, then validation`,
    base_ms: fastestMs(() => JSON.parse(text)),
    ms: timeValidation(schema, users, true),
  };
}

export default {
  fetch: (): Response =>
    Response.json([
      growth("format: url, letters", { format: "url" }, 50_000, (n) => `http://${"a".repeat(n)}_`, false),
      growth("^(a+)+$, letters", { pattern: "^(a+)+$" }, 50_000, (n) => `${"a".repeat(n)}!`, false),
      growth(
        "uniqueItems, objects",
        { uniqueItems: true },
        2000,
        (n) => Array.from({ length: n }, (_, id) => ({ id, on: true })),
        true,
      ),
      againstParsing("1,000 users", { type: "string" }),
      againstParsing("1,000 users with format: email", { type: "string", format: "email" }),
    ]),
};
