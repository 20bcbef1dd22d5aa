// The projects that `init` writes in Python and Go, run by `dev` and alone.

import { createHmac, randomUUID } from "node:crypto";
import { cpSync, existsSync, mkdirSync, readdirSync, renameSync, rmSync } from "node:fs";
import { Agent, request } from "node:http";
import { join, resolve } from "node:path";
import { text } from "node:stream/consumers";
import { describe, expect, onTestFinished, test } from "vitest";
import { DEFAULT_DATA, secretsFile } from "../../../src/cli/local/data-folder.ts";
import { claimPort } from "../../../src/cli/local/ports.ts";
import { commandLine, eventually, run, startCommand } from "../../support/node.ts";

/** `probe` counts its runs, and does what its payload says. */
const LANGUAGES = {
  python: {
    file: "handler.py",
    written: ["callbacks.py", "handler.py"],
    alone: ["python3", ["handler.py"]],
    fault: /SyntaxError.*not running: it has ended \(1\)/s,
    missing: /no python3 on the PATH. Install Python 3.9/,
    serve: (name) => `"${name}": probe,`,
    probe: `
runs = []
def probe(request, call):
    runs.append(1)
    print("probed")
    time.sleep(request.get("seconds", 0))
    if request.get("fail"):
        raise RuntimeError("a private cause")
    return Answer(request.get("status", 200), {"runs": len(runs), "echo": request.get("echo")})
`,
  },
  go: {
    file: "main.go",
    written: ["callbacks.go", "go.mod", "main.go"],
    alone: ["go", ["run", "."]],
    fault: /main.go:\d+.*not running: it does not compile/s,
    missing: /no go on the PATH. Install Go 1.19/,
    serve: (name) => `"${name}": typed(probe),`,
    probe: `
var runs int
func probe(request struct{ Seconds, Status int; Fail bool; Echo any }, call envelope) (answer, error) {
	runs++
	fmt.Println("probed")
	time.Sleep(time.Duration(request.Seconds) * time.Second)
	if request.Fail { panic("a private cause") }
	if request.Status == 0 { request.Status = 200 }
	return answer{Status: request.Status, Payload: map[string]any{"runs": runs, "echo": request.Echo}}, nil
}
`,
  },
};

const PLATFORM = `contracts:
  - id: a.p.rate.v1
    name: Rate
    request: { schema: { type: object }, examples: [{ echo: 1 }] }
    responses: [{ status: 200, schema: { type: object, required: [runs] } }]
`;

const isListening = (port) =>
  fetch(`http://127.0.0.1:${port}/`, { method: "POST" }).then(
    () => true,
    () => false,
  );

// Under load, Go's first build and two gateways are slow.
const SLOW = { timeout: 300_000 };

describe.each(Object.entries(LANGUAGES))(
  "a project in %s",
  SLOW,
  (language, { file, alone, probe, serve, ...expected }) => {
    async function project() {
      const cli = commandLine();
      const port = await claimPort(0);
      const made = await cli.ringback(["init", "--language", language, "--app", "big.post", "--port", String(port)]);
      expect(made.code, made.stderr).toBe(0);
      expect(made.stdout + made.stderr).not.toContain("npm install");
      const addProbe = () =>
        cli.write(
          file,
          cli
            .read(file)
            .replace(/^.* ---- Your part ----$/m, (line) => line + probe)
            .replace('"big.post.greet.v1":', (key) => `${serve("big.post.probe.v1")} ${serve("a.p.rate.v1")} ${key}`),
        );
      return { ...cli, port, addProbe };
    }

    test("is run by dev, answers through the gateway, passes verify, and follows its edits", async () => {
      const { cwd, read, write, ringback, start, port, addProbe } = await project();
      expect(readdirSync(cwd).sort()).toEqual([".env", ".gitignore", ...expected.written, "ringback.yaml"]);
      expect((await ringback(["types", "--language", language, "--check"])).code).toBe(0);
      // As after `npm install ringback` in this folder.
      write("package.json", '{"dependencies": {"ringback": "*"}}');
      mkdirSync(join(cwd, "node_modules"));
      cpSync("templates", join(cwd, "node_modules/ringback/templates"), { recursive: true });
      if (language === "go")
        expect(await run("sh", ["-c", "go vet ./... && gofmt -l *.go"], { cwd })).toMatchObject({
          code: 0,
          stdout: "",
        });

      addProbe();
      const dev = await start(["dev", "--port", "0"], /ready at/);
      write("platform.yaml", PLATFORM);
      write("ringback.yaml", `${read("ringback.yaml")}implements: [a.p.rate.v1]\n`);
      const operator = { env: { RINGBACK_KEY: JSON.parse(read(secretsFile(DEFAULT_DATA))).RINGBACK_ADMIN_TOKEN } };
      expect((await ringback(["apply", "platform.yaml"], operator)).code).toBe(0);
      expect((await ringback(["apply"])).code).toBe(0);
      const greet = async (name) => (await ringback(["call", "greet", JSON.stringify({ name }), "--json"])).lines()[0];
      expect(await greet("Zoë 世界 🌍")).toMatchObject({ status: 200, payload: { greeting: "Hello, Zoë 世界 🌍" } });
      expect(await greet("")).toMatchObject({ status: 404, err_message: "There is nobody to greet." });
      const verified = await ringback(["verify"]);
      expect(verified.stdout).toMatch(/ok +a.p.rate.v1.0, a wrong signature.*2 passed, 0 failed/s);
      expect(verified.code).toBe(0);
      await dev.waitFor(/probed/);

      const source = read(file);
      write(file, `${source}\n)(\n`);
      await eventually(() => dev.waitFor(expected.fault), 60_000);
      expect(await isListening(port)).toBe(false);
      // As an editor saves.
      write("saved", source.replace("Hello, ", "Welcome, "));
      renameSync(join(cwd, "saved"), join(cwd, file));
      await eventually(async () => expect(await isListening(port)).toBe(true), 60_000);
      expect((await greet("you")).payload).toEqual({ greeting: "Welcome, you" });

      await dev.stop();
      await eventually(async () => expect(await isListening(port)).toBe(false));
    });

    test("does not outlive a dev that is killed, and dev runs without its tools", async () => {
      const { cwd, start, port } = await project();
      const dev = await start(["dev", "--port", "0"], /ready at/);
      expect(await isListening(port)).toBe(true);
      await dev.stop("SIGKILL");
      await eventually(async () => expect(await isListening(port)).toBe(false));

      const args = [resolve("src/cli/main.ts"), "dev", "--port", "0", "--data", ".other"];
      const bare = await startCommand(process.execPath, args, /ready at \S+\n/, { cwd, env: { PATH: cwd } });
      expect(bare.output).toMatch(expected.missing);
      expect((await fetch(`${/ready at (\S+)/.exec(bare.output)[1]}/healthz`)).status).toBe(200);
    });

    test("runs alone, refuses what is forged, and runs a repeated call once", async () => {
      const { cwd, read, port, addProbe } = await project();
      addProbe();
      const key = Buffer.from(/whsec_(.*)/.exec(read(".env"))[1], "base64");
      await startCommand(...alone, /listening/, { cwd });
      const agent = new Agent({ keepAlive: true });
      onTestFinished(() => agent.destroy());

      function send(payload, given = {}) {
        const { id = randomUUID(), age = 0, name = "big.post.probe.v1.3", app = "big.post", isChunked } = given;
        const context = {
          callback_id: `cti.a.p.acgw.callback.v1.0~${name}`,
          endpoint_id: `cti.e~${app}.endpoint.v1.0`,
        };
        const body = given.body ?? `{"request_id":"${id}","context":${JSON.stringify(context)},"payload":${payload}}`;
        const timestamp = given.timestamp ?? Math.floor(Date.now() / 1000) - age;
        const right = `v1,${createHmac("sha256", key).update(`${id}.${timestamp}.${body}`).digest("base64")}`;
        const signature = given.sign?.(right) ?? right;
        const headers = { "webhook-id": id, "webhook-timestamp": timestamp, "webhook-signature": signature };
        return new Promise((done, fail) => {
          const sent = request({ host: "127.0.0.1", port, method: "POST", agent, headers }, async (reply) =>
            done({ status: reply.statusCode, body: await text(reply), isReused: sent.reusedSocket }),
          ).on("error", fail);
          const bytes = Buffer.from(given.change?.(body) ?? body);
          if (isChunked) sent.write(bytes.subarray(0, 20));
          sent.end(bytes.subarray(isChunked ? 20 : 0));
        });
      }
      const runs = async (...args) => JSON.parse((await send(...args)).body).payload.runs;

      const wrong = `v1,${Buffer.alloc(32).toString("base64")}`;
      const forgeries = [
        ...["", wrong, "v1", "v1,", "v1,%%%", "v1,ÿé", ",,, ,"].map((signature) => ({ sign: () => signature })),
        ...["", "soon", "nan", "1e99", "-1", "²", "9".repeat(18), "9".repeat(5000)].map((timestamp) => ({ timestamp })),
        ...["[]", "null", "{", '{"request_id": "other", "context": {}}'].map((body) => ({ body })),
        { sign: (right) => right.replace("v1,", "v1a,") },
        { change: (body) => `${body} ` },
        { change: (body) => body.replace("request_id", "request_ie") },
        { age: 330 },
        { age: -330 },
        { id: "" },
        { name: "big.poster.probe.v1.0" },
        { name: "a.p.rate.v1.0", app: "big.other" },
      ];
      for (const [index, forgery] of forgeries.entries())
        expect((await send("{}", forgery)).status, `forgery ${index}`).toBe(401);
      expect((await send("{}", { name: "big.post.probe.v2.0" })).status).toBe(501);
      expect(await runs("{}", { age: 270, sign: (right) => `${wrong} v1a,AAAA ${right} v2a,%` })).toBe(1);
      expect(await runs("{}", { age: -270, name: "a.p.rate.v1.0" })).toBe(2);

      const echo = '[9223372036854775807,-9007199254740993,"é<世🌍"]';
      const first = await send(`{"echo":${echo}}`, { id: "a", isChunked: true });
      expect(first).toMatchObject({ status: 200, body: expect.stringContaining(echo), isReused: true });
      expect(await send("{}", { id: "a" })).toEqual(first);
      expect(await send('{"status":204}')).toMatchObject({ status: 204, body: "" });

      const both = await Promise.all([1, 2].map(() => send('{"seconds":1}', { id: "b" })));
      expect(both.map(({ status }) => status).sort()).toEqual([200, 503]);
      expect(await runs("{}", { id: "b" })).toBe(5);

      const failed = await send('{"fail":true}', { id: "c" });
      expect([failed.status, JSON.parse(failed.body)]).toEqual([500, { err_message: "The handler failed." }]);
      for (const status of [503, 429]) expect((await send(`{"status":${status}}`, { id: "c" })).status).toBe(status);
      expect(await runs("{}", { id: "c" })).toBe(9);

      // The oldest answers make room for new ones.
      for (let count = 0; count < 9; count++) await send(`{"echo":"${"x".repeat(1_000_000)}"}`);
      expect(await runs("{}", { id: "a" })).toBe(19);
      // The connection may be reset before the 413 is read.
      const large = await send(`{"echo":"${"x".repeat(4 * 1024 * 1024)}"}`, { isChunked: true }).catch(
        ({ code }) => code,
      );
      expect([413, "EPIPE", "ECONNRESET"]).toContain(large.status ?? large);
      expect(await runs("{}")).toBe(20);

      rmSync(join(cwd, ".env"));
      for (const secret of ["", "whsec_", "whsec_%%%", "AAAA"]) {
        const { code, stderr } = await run(...alone, { cwd, env: { RINGBACK_SIGNING_SECRET: secret } });
        expect([code, stderr]).toEqual([1, expect.stringContaining("RINGBACK_SIGNING_SECRET must be")]);
      }
    });
  },
);

test("init keeps a go.mod, writes over no main.go, and names the languages that it knows", async () => {
  const { cwd, read, write, ringback } = commandLine();
  expect((await ringback(["init", "--language", "rust"])).stderr).toMatch(/typescript, python, go/);
  write("main.go", "package main");
  write("go.mod", "module mine");
  expect((await ringback(["init", "--language", "go"])).stderr).toContain("main.go is there already");
  expect(existsSync(join(cwd, "ringback.yaml"))).toBe(false);
  rmSync(join(cwd, "main.go"));
  expect((await ringback(["init", "--language", "go"])).code).toBe(0);
  expect(read("go.mod")).toBe("module mine");
});
