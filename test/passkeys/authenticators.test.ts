import "@simplewebauthn/server/helpers";
import { createHash, generateKeyPairSync, randomBytes, sign } from "node:crypto";
import { AuthorizationList, IntegerSet, id_ce_keyDescription, KeyDescription } from "@peculiar/asn1-android";
import { AsnConvert, OctetString } from "@peculiar/asn1-schema";
import {
  BasicConstraintsExtension,
  CRLDistributionPointsExtension,
  Extension,
  X509CertificateGenerator,
} from "@peculiar/x509";
import {
  decodeAttestationObject,
  isoCBOR,
  parseAuthenticatorData,
  validateCertificatePath,
} from "@simplewebauthn/server/helpers";
import { afterEach, describe, expect, test, vi } from "vitest";
import { Refusal } from "../../src/passkeys/refusal.ts";
import { checkAssertion, checkRegistration } from "../../src/passkeys/webauthn.ts";
import { api, conformanceText, hasConformanceData, newApp, newEndpoint, OPERATOR, ok } from "../support/gateway.ts";

test.skipIf(!hasConformanceData)("the W3C test vectors", async () => {
  const { vectors, attestationRootCertificate } = JSON.parse(await conformanceText("webauthn-vectors.json"));
  const hex = (text) => new Uint8Array(Buffer.from(text, "hex"));
  const roots = [Buffer.from(attestationRootCertificate, "hex").toString("base64")];
  const refusals = {};
  for (const { name, rpId, origin, credentialId, registration, authentication, fmt } of vectors) {
    const expected = {
      relyingPartyId: rpId,
      allowedOrigins: [origin],
      allowedTopOrigins: ["https://example.com", "*"],
    };
    const answerOf = (ceremony, fields) => ({
      credentialId: hex(credentialId),
      response: Object.fromEntries(fields.map((field) => [field, hex(ceremony[field])])),
    });
    const attest = async (config) =>
      (await checkRegistration(answerOf(registration, ["clientDataJSON", "attestationObject"]), expected)).attest(
        config,
      );
    const credential = await attest({ fido2_root_ca_certs: roots }).catch((error) => {
      refusals[name] = error.message;
    });
    if (name.includes("ed448")) continue;
    if (credential) {
      const hasChain = fmt !== "none" && !name.includes("self");
      const passes = (config) =>
        attest(config).then(
          () => true,
          () => false,
        );
      expect(await passes({}), `${name} without roots`).toBe(!hasChain);
      expect(
        await passes({ fido2_root_ca_certs: roots, fido2_aaguids_allowed: [credential.extras.aaguid] }),
        name,
      ).toBe(hasChain && fmt !== "fido-u2f" && fmt !== "android-key");
      const length = { "packed-es384": 97, "packed-es512": 133, "packed-es256": 65 }[name];
      if (length) expect(Uint8Array.fromBase64(credential.publicKeyBytes), name).toHaveLength(length);

      const attestation = decodeAttestationObject(hex(registration.attestationObject));
      const [statement, data] = [attestation.get("attStmt"), parseAuthenticatorData(attestation.get("authData"))];
      // Nothing signs a `none` attestation, so only what the relying party knows can be wrong there.
      const parts = {
        rpIdHash: data.rpIdHash,
        credentialId: data.credentialID,
        origin: Buffer.from(origin),
        publicKey: fmt !== "none" && data.credentialPublicKey,
        challenge: fmt !== "none" && Buffer.from(Buffer.from(registration.challenge, "hex").toString("base64url")),
        signature: statement.get("sig"),
        certificate: statement.get("x5c")?.[0],
      };
      for (const [part, bytes] of Object.entries(parts).filter(([, bytes]) => bytes)) {
        const changed = answerOf(registration, ["clientDataJSON", "attestationObject"]);
        const holder =
          changed.response[["origin", "challenge"].includes(part) ? "clientDataJSON" : "attestationObject"];
        const start = Buffer.from(holder).lastIndexOf(bytes);
        expect(start, `${name} holds its ${part}`).toBeGreaterThan(0);
        holder[start + bytes.length - 6] ^= 1;
        const registering = checkRegistration(changed, expected).then(({ attest }) =>
          attest({ fido2_root_ca_certs: roots }),
        );
        await expect(registering, `${name} with a bit of its ${part} changed`).rejects.toBeInstanceOf(Refusal);
      }
    }
    // An assertion is checked even where its attestation is refused.
    const { credentialPublicKey } = parseAuthenticatorData(
      decodeAttestationObject(hex(registration.attestationObject)).get("authData"),
    );
    const stored = credential ?? { publicKey: credentialPublicKey.toBase64() };
    const verifies = (answer) =>
      checkAssertion(answer, expected).then(
        ({ isSignedBy }) => isSignedBy(stored),
        () => false,
      );
    const fields = ["clientDataJSON", "authenticatorData", "signature"];
    expect(await verifies(answerOf(authentication, fields)), name).toBe(true);
    for (const field of fields) {
      const changed = answerOf(authentication, fields);
      changed.response[field][changed.response[field].length - 3] ^= 1;
      expect(await verifies(changed), `${name} with a byte of ${field} changed`).toBe(false);
    }
  }
  expect(vectors).toHaveLength(15);
  expect(refusals).toEqual({
    "packed-ed448": expect.stringContaining("must be ES256"),
    "tpm-es256": expect.stringContaining("TPM manufacturer"),
  });
});

const ORIGIN = "https://shop.example.com";
const RELYING = { relyingPartyId: "shop.example.com", allowedOrigins: [ORIGIN] };
const ECDSA = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };
const sha256 = (data) => createHash("sha256").update(data).digest();
const joined = (...parts) => new Uint8Array(Buffer.concat(parts));
const newPair = (namedCurve = "P-256") => generateKeyPairSync("ec", { namedCurve });

/** An authority whose certificates all name a revocation list. */
async function newAuthority() {
  const { publicKey, privateKey: signingKey } = await crypto.subtle.generateKey(ECDSA, true, ["sign", "verify"]);
  const list = new CRLDistributionPointsExtension(["http://127.0.0.1:1/revoked.crl"]);
  const create = (subject, publicKey, extensions) =>
    X509CertificateGenerator.create({
      subject,
      issuer: "CN=Root",
      publicKey,
      signingKey,
      signingAlgorithm: ECDSA,
      extensions: [list, ...extensions],
    });
  const root = await create("CN=Root", publicKey, [new BasicConstraintsExtension(true, undefined, true)]);
  const issue = async (pair, ...extensions) => {
    const spki = new Uint8Array(pair.publicKey.export({ format: "der", type: "spki" }));
    return new Uint8Array(
      (await create("C=CZ, O=Maker, OU=Authenticator Attestation, CN=Key", spki, extensions)).rawData,
    );
  };
  return { pem: root.toString("pem"), issue };
}

/** An authenticator whose attestation statement the test writes. */
function newKey({ aaguid = crypto.randomUUID(), pair = newPair(), alg = -7, hash = "sha256" } = {}) {
  const jwk = pair.publicKey.export({ format: "jwk" });
  const [x, y, n, e] = [jwk.x, jwk.y, jwk.n, jwk.e].map((text = "") => joined(Buffer.from(text, "base64url")));
  const curve = ["P-256", "P-384", "P-521"].indexOf(jwk.crv) + 1;
  const fields = curve
    ? [
        [1, 2],
        [3, alg],
        [-1, curve],
        [-2, x],
        [-3, y],
      ]
    : [
        [1, 3],
        [3, alg],
        [-1, n],
        [-2, e],
      ];
  const [id, rpIdHash] = [randomBytes(32), sha256(RELYING.relyingPartyId)];
  const clientData = (type, challenge) =>
    joined(
      Buffer.from(JSON.stringify({ type, challenge: Buffer.from(challenge).toString("base64url"), origin: ORIGIN })),
    );
  const signed = (...parts) => joined(sign(hash, joined(...parts), pair.privateKey));
  return {
    aaguid,
    pair,
    async create(challenge, fmt = "none", statementOf = () => ({})) {
      const clientDataJSON = clientData("webauthn.create", challenge);
      const model = Buffer.from(aaguid.replaceAll("-", ""), "hex");
      const authData = joined(
        rpIdHash,
        Buffer.of(0x45, 0, 0, 0, 0),
        model,
        Buffer.of(0, 32),
        id,
        isoCBOR.encode(new Map(fields)),
      );
      const clientDataHash = sha256(clientDataJSON);
      const u2fData = joined(Buffer.of(0), rpIdHash, clientDataHash, id, Buffer.of(4), x, y);
      const data = joined(authData, clientDataHash);
      const statement = await statementOf({ clientDataHash, data, u2fData, own: { alg, sig: signed(data) } });
      const attestation = new Map([
        ["fmt", fmt],
        ["attStmt", new Map(Object.entries(statement))],
        ["authData", authData],
      ]);
      return { credentialId: joined(id), response: { clientDataJSON, attestationObject: isoCBOR.encode(attestation) } };
    },
    get(challenge, isVerified = true) {
      const clientDataJSON = clientData("webauthn.get", challenge);
      const authenticatorData = joined(rpIdHash, Buffer.of(isVerified ? 5 : 1, 0, 0, 0, 0));
      const signature = signed(authenticatorData, sha256(clientDataJSON));
      return { credentialId: joined(id), response: { clientDataJSON, authenticatorData, signature } };
    },
  };
}

function keyDescription(challenge, hardware = {}, software = {}) {
  const description = new KeyDescription({
    attestationChallenge: new OctetString(joined(challenge)),
    softwareEnforced: new AuthorizationList(software),
    teeEnforced: new AuthorizationList({ purpose: new IntegerSet([2]), origin: 0, ...hardware }),
  });
  return new Extension(id_ce_keyDescription, false, AsnConvert.serialize(description));
}

/** The statement of each format that has certificates, as a sound authenticator writes it. */
function statements({ issue }, key) {
  const batch = newPair();
  const byBatch = async (data) => ({ sig: joined(sign("sha256", data, batch.privateKey)), x5c: [await issue(batch)] });
  return {
    packed: async ({ data }) => ({ alg: -7, ...(await byBatch(data)) }),
    "fido-u2f": ({ u2fData }) => byBatch(u2fData),
    "android-key": async ({ own, clientDataHash }) => ({
      ...own,
      x5c: [await issue(key.pair, keyDescription(clientDataHash))],
    }),
  };
}

describe("attestations", () => {
  afterEach(() => vi.restoreAllMocks());
  const outcome = async (answer, ...roots) =>
    checkRegistration(await answer, RELYING)
      .then(({ attest }) => attest({ fido2_root_ca_certs: roots }))
      .then(
        () => "registered",
        (error) => (error instanceof Refusal ? error.message : Promise.reject(error)),
      );

  test("nothing is fetched, though the certificates name a revocation list", async () => {
    const fetched = vi.spyOn(globalThis, "fetch").mockRejectedValue(new Error("No network."));
    const [authority, stranger, key] = [await newAuthority(), await newAuthority(), newKey()];
    for (const [format, statement] of Object.entries(statements(authority, key))) {
      expect(await outcome(key.create("c", format, statement), authority.pem), format).toBe("registered");
      expect(await outcome(key.create("c", format, statement), stranger.pem), format).toContain("does not chain");
    }
    expect(fetched).not.toHaveBeenCalled();
    // The library's own check of such a chain is seen by this spy.
    const leaf = `-----BEGIN CERTIFICATE-----\n${(await authority.issue(key.pair)).toBase64()}\n-----END CERTIFICATE-----`;
    await validateCertificatePath([leaf], [authority.pem]).catch(() => {});
    expect(fetched).toHaveBeenCalled();
  });

  test("an Android key must be the certified one, made on the device, for signing, and for this ceremony", async () => {
    const [{ issue, pem }, key] = [await newAuthority(), newKey()];
    const android = (extensions, { holder = key, pair = holder.pair, ...fields } = {}) =>
      outcome(
        holder.create("c", "android-key", async ({ own, clientDataHash }) => ({
          ...own,
          x5c: [await issue(pair, ...extensions(clientDataHash))],
          ...fields,
        })),
        pem,
      );
    const sound = (hash) => [keyDescription(hash)];
    const rsa = () => generateKeyPairSync("rsa", { modulusLength: 2048 });
    expect(await android(sound, { holder: newKey({ pair: rsa(), alg: -257 }) })).toBe("registered");
    expect(await android(sound, { pair: newPair() })).toContain("not of the credential's key");
    expect(await android(sound, { alg: -35 })).toContain("alg is not");
    expect(await android(sound, { x5c: [] })).toContain("no certificate");
    expect(await android(sound, { sig: "text" })).toContain("no sig");
    expect(await android(() => [])).toContain("no key description");
    expect(await android(() => sound(sha256("other")))).toContain("another challenge");
    expect(await android((hash) => [keyDescription(hash, { allApplications: null })])).toContain("all applications");
    expect(await android((hash) => [keyDescription(hash, {}, { allApplications: null })])).toContain(
      "all applications",
    );
    expect(await android((hash) => [keyDescription(hash, { origin: 2 })])).toContain("not generated");
    expect(await android((hash) => [keyDescription(hash, { purpose: new IntegerSet([1]) })])).toContain(
      "not for signing",
    );

    // Android adds tags with its releases. These are callerNonce [7], userSecureId [502] and a made-up [9000].
    const unknown = ["a7020500", "bf837603020105", "bfc62803020101"];
    const listing =
      (...entries) =>
      (hash) => {
        const sequence = (hex) => `30${(hex.length / 2).toString(16).padStart(2, "0")}${hex}`;
        const fields = `0201040a01010201040a01010420${Buffer.from(hash).toString("hex")}0400`;
        const lists = sequence(unknown.join("")) + sequence([...unknown, ...entries].join(""));
        return [new Extension(id_ce_keyDescription, false, Uint8Array.fromHex(sequence(fields + lists)))];
      };
    expect(await android(listing("a1053103020102"))).toBe("registered");
    expect(await android(listing("a1053103020101"))).toContain("not for signing");
    expect(await android(listing("bf8458020500"))).toContain("all applications");
    expect(await android(listing("bf853e03020102"))).toContain("not generated");
    expect(await android(listing("bf853e020500"))).toContain("is not valid");
    for (const garbled of ["0500", "3000", "3003020104"]) {
      const extension = new Extension(id_ce_keyDescription, false, Uint8Array.fromHex(garbled));
      expect(await android(() => [extension]), garbled).toContain("key description cannot be read");
    }
  });

  test("U2F takes one certificate and P-256 alone, and an algorithm only its own curve", async () => {
    const [authority, key] = [await newAuthority(), newKey()];
    const sound = statements(authority, key)["fido-u2f"];
    const u2f = (holder, x5c) =>
      outcome(
        holder.create("c", "fido-u2f", async (parts) => ({ ...(await sound(parts)), ...(x5c && { x5c }) })),
        authority.pem,
      );
    const wide = newKey({ pair: newPair("P-384"), alg: -35, hash: "sha384" });
    expect(await u2f(key, [await authority.issue(key.pair), await authority.issue(key.pair)])).toContain(
      "one certificate",
    );
    expect(await u2f(key, [await authority.issue(wide.pair)])).toContain("P-256");
    expect(await u2f(wide)).toContain("must be ES256");
    expect(await outcome(newKey({ alg: -36 }).create("c"))).toContain("The key must be");
  });
});

describe("models", () => {
  const MODELS = "/v1/authenticator-models";
  const UNKNOWN = "Unknown FIDO2 Authenticator";

  async function newBank() {
    const [app, authority] = [await newApp(), await newAuthority()];
    const post = async (path, fields) =>
      (await api("POST", path, app.api_key, { requestObject: { applicationId: app.code, ...fields } })).body
        .responseObject;
    await post("/rest/v3/application/config/create", { key: "fido2_root_ca_certs", values: [authority.pem] });
    const wire = ({ credentialId, response }, more) => ({
      ...RELYING,
      type: "public-key",
      credentialId: credentialId.toBase64(),
      response: {
        ...Object.fromEntries(Object.entries(response).map(([name, bytes]) => [name, bytes.toBase64()])),
        ...more,
      },
    });
    async function enrol(key, format, more) {
      const userId = crypto.randomUUID();
      const { challenge } = await post("/fido2/registrations/challenge", { userId });
      const answer = await key.create(challenge, format, statements(authority, key)[format]);
      return post("/fido2/registrations", { activationName: "Key", authenticatorParameters: wire(answer, more) });
    }
    const begin = (templateName, userId) =>
      post("/fido2/assertions/challenge", { applicationIds: [app.code], templateName, userId });
    /** The factor that the operation was approved with, or why it was not. */
    async function approve(key, templateName, isVerified) {
      const { challenge } = await begin(templateName);
      const { message } = await post("/fido2/assertions", wire(key.get(challenge, isVerified)));
      return (
        message ??
        (await post("/rest/v3/operation/detail", { operationId: challenge.split("&")[0] })).additionalData.authFactor
      );
    }
    return { app, post, enrol, begin, approve };
  }

  test("common models are named, and the operator's row overrides a name for as long as it exists", async () => {
    const { app, post, enrol } = await newBank();
    const endpoint = await newEndpoint();
    await post("/rest/v3/application/callback/create", {
      name: "All",
      type: "ACTIVATION_STATUS_CHANGE",
      callbackUrl: endpoint.url,
    });
    const aaguid = "08987058-cadc-4b81-b6e1-30de50dcbe96";
    const { deviceInfo, activationId, userId } = await enrol(newKey({ aaguid }));
    expect(deviceInfo).toBe("Windows Hello");
    expect((await endpoint.receive(2)).map(({ body }) => JSON.parse(body).deviceInfo)).toContain("Windows Hello");
    const names = async () => [
      (await post("/rest/v3/activation/status", { activationId })).deviceInfo,
      (await post("/fido2/registrations/list", { userId })).authenticators[0].deviceInfo,
      (await app.portal("GET", "/registrations")).body.items[0].deviceInfo,
      (await ok("GET", `${MODELS}/${aaguid}`, app.vendor.api_key)).description,
    ];
    await ok("PUT", `${MODELS}/${aaguid.toUpperCase()}`, OPERATOR, { description: "Office laptop" });
    expect(await names()).toEqual(Array(4).fill("Office laptop"));
    expect((await ok("GET", MODELS, OPERATOR)).items).toContainEqual({
      aaguid,
      description: "Office laptop",
      factor: "POSSESSION",
      transports: [],
    });
    await ok("DELETE", `${MODELS}/${aaguid}`, OPERATOR);
    expect(await names()).toEqual(Array(4).fill("Windows Hello"));
    expect((await api("DELETE", `${MODELS}/${aaguid}`, OPERATOR)).status).toBe(409);
    expect((await api("DELETE", `${MODELS}/${crypto.randomUUID()}`, OPERATOR)).status).toBe(404);
    expect((await enrol(newKey())).deviceInfo).toBe(UNKNOWN);
  });

  test("a row's factor counts only for a verified user of an attested model", async () => {
    const { post, enrol, approve } = await newBank();
    const aaguid = crypto.randomUUID();
    for (const [templateName, factor] of [
      ["strong", "POSSESSION_KNOWLEDGE"],
      ["plain", "POSSESSION"],
    ]) {
      const template = { operationType: "login", dataTemplate: "A2", maxFailureCount: 5, expiration: 300 };
      await post("/rest/v3/operation/template/create", { ...template, templateName, signatureType: [factor] });
    }
    const attested = newKey({ aaguid });
    await enrol(attested, "packed");
    expect(await approve(attested, "strong")).toContain("must allow POSSESSION for");
    await ok("PUT", `${MODELS}/${aaguid}`, OPERATOR, { description: "PIN key", factor: "POSSESSION_KNOWLEDGE" });
    expect(await approve(attested, "strong")).toBe("POSSESSION_KNOWLEDGE");
    expect(await approve(attested, "plain")).toContain("must allow POSSESSION_KNOWLEDGE for");
    expect(await approve(attested, "strong", false)).toContain("must allow POSSESSION for");
    expect(await approve(attested, "plain", false)).toBe("POSSESSION");
    for (const format of ["none", "fido-u2f", "android-key"]) {
      const claiming = newKey({ aaguid });
      expect((await enrol(claiming, format)).deviceInfo, format).toBe("PIN key");
      expect(await approve(claiming, "strong"), format).toContain("must allow POSSESSION for");
      expect(await approve(claiming, "plain"), format).toBe("POSSESSION");
    }
  });

  test("a row's transports stand in for a passkey that has none; ES384 and ES512 keys sign in", async () => {
    const { enrol, begin, approve } = await newBank();
    const aaguid = crypto.randomUUID();
    await ok("PUT", `${MODELS}/${aaguid}`, OPERATOR, { description: "Key", transports: ["usb", "nfc", "usb"] });
    for (const [curve, alg, hash, transports] of [
      ["P-384", -35, "sha384"],
      ["P-521", -36, "sha512", ["ble"]],
    ]) {
      const key = newKey({ aaguid, pair: newPair(curve), alg, hash });
      const { userId } = await enrol(key, "none", { transports });
      expect((await begin("login", userId)).allowCredentials[0].transports).toEqual(transports ?? ["usb", "nfc"]);
      expect(await approve(key, "login")).toBe("POSSESSION");
    }
  });

  test.each([
    ["constructor", { description: "Key" }, "AAGUID"],
    [undefined, { description: " " }, "description"],
    [undefined, { description: "Key", factor: "PIN" }, "factor"],
    [undefined, { description: "Key", transports: ["wifi"] }, "transports"],
  ])("a row of %s with %j is refused", async (aaguid, model, cause) => {
    const { status, body } = await api("PUT", `${MODELS}/${aaguid ?? crypto.randomUUID()}`, OPERATOR, model);
    expect([status, JSON.stringify(body)]).toEqual([422, expect.stringContaining(cause)]);
  });
});
