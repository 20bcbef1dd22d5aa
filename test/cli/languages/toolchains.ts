// Holds generated files to Python and Go themselves.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { run } from "../../support/node.ts";

async function succeed(cwd, command, args, options = {}) {
  const { code, stdout, stderr } = await run(command, args, { cwd, ...options });
  expect(code, `${command}: ${stderr.slice(0, 3000)}`).toBe(0);
  return stdout;
}

/** For each [type's name, value], whether the value is of that type in the folder's callbacks.py. */
export async function fitInPython(cwd, cases) {
  const options = { input: JSON.stringify(cases), env: { PYTHONPATH: cwd } };
  return JSON.parse(
    await succeed(cwd, "python3", ["-B", "-W", "error", join(import.meta.dirname, "fits.py")], options),
  );
}

export async function vetGo(cwd) {
  const [unformatted] = await Promise.all([
    succeed(cwd, "gofmt", ["-l", "callbacks.go"]),
    succeed(cwd, "go", ["vet", "callbacks.go"]),
  ]);
  expect(unformatted && (await succeed(cwd, "gofmt", ["-d", "callbacks.go"])).slice(0, 3000)).toBe("");
}

export function runGo(cwd, code, input = "") {
  writeFileSync(join(cwd, "main.go"), code);
  // Without optimizing, thousands of types compile in half the time.
  return succeed(cwd, "go", ["run", "-gcflags=-N -l", "main.go", "callbacks.go"], { input });
}

/** Decodes each [type's name, value] with the folder's callbacks.go, and encodes it again. */
export async function roundTripInGo(cwd, cases) {
  const makers = [...new Set(cases.map(([name]) => name))].map((name) => `"${name}": new(${name}),`);
  const code = `package main
    import ("encoding/json"; "os"; "reflect")
    var types = map[string]any{\n${makers.join("\n")}\n}
    func main() {
      var cases [][2]string
      if err := json.NewDecoder(os.Stdin).Decode(&cases); err != nil { panic(err) }
      results := []any{}
      for _, one := range cases {
        value := reflect.New(reflect.TypeOf(types[one[0]])).Interface()
        if err := json.Unmarshal([]byte(one[1]), value); err != nil { value = map[string]string{"refused": err.Error()} }
        results = append(results, value)
      }
      if err := json.NewEncoder(os.Stdout).Encode(results); err != nil { panic(err) }
    }`;
  const input = JSON.stringify(cases.map(([name, value]) => [name, JSON.stringify(value)]));
  return JSON.parse(await runGo(cwd, code, input));
}
