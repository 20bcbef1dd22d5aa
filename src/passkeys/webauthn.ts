// Verifies WebAuthn registrations and assertions.
// Loaded on first use: the library and its certificate parser would double the Worker's start-up.
import { SettingsService, verifyAuthenticationResponse, verifyRegistrationResponse } from "@simplewebauthn/server";
import {
  convertAAGUIDToString,
  convertCOSEtoPKCS,
  cose,
  decodeAttestationObject,
  decodeCredentialPublicKey,
  parseAuthenticatorData,
  toHash,
} from "@simplewebauthn/server/helpers";
import { sha256Hex } from "../core/bytes.ts";
import { OWN_FORMATS } from "./authenticators/own-formats.ts";
import { chainsToRoot } from "./certificate-chain.ts";
import { type Answer, type ClientData, checkClientData, type Expectations } from "./client-data.ts";
import type { AppConfig, Credential } from "./model.ts";
import { Refusal } from "./refusal.ts";

const { COSEALG, COSECRV } = cose;

/** The one curve that WebAuthn allows for each ECDSA algorithm. */
const CURVES = new Map([
  [COSEALG.ES256, COSECRV.P256],
  [COSEALG.ES384, COSECRV.P384],
  [COSEALG.ES512, COSECRV.P521],
]);
const ALGORITHMS = [...CURVES.keys(), COSEALG.RS256, COSEALG.EdDSA];
const MAX_CREDENTIAL_ID_BYTES = 1023;

/**
 * The library checks certificate chains against roots that are global to the isolate, and fetches the revocation lists
 * that certificates name, past our URL guard. So it is given no roots, which turns both off, and chains are checked apart.
 * For the two Android formats it does both regardless, so `android-key` is verified apart, and SafetyNet is refused.
 */
const FORMATS = ["none", "packed", "tpm", "apple", ...OWN_FORMATS.keys()];
SettingsService.setRootCertificates({ identifier: "apple", certificates: [] });

/** U2F's signature leaves the AAGUID out, and any app on a phone can have an Android key sign one of its choice. */
const FORMATS_THAT_ATTEST_A_MODEL = ["packed", "tpm", "apple"];

const base64url = (bytes: Uint8Array): string => bytes.toBase64({ alphabet: "base64url", omitPadding: true });
const refuse = (why: string): Refusal => new Refusal("ceremony", why);

function decode<Value>(what: string, read: () => Value): Value {
  try {
    return read();
  } catch {
    throw new Refusal("undecodable", `${what} cannot be decoded.`);
  }
}

/** The checks that need no stored state. Failing one changes nothing. */
async function checkAuthenticatorData(bytes: Uint8Array, expected: Expectations) {
  const data = decode("The authenticator data", () => parseAuthenticatorData(bytes as Uint8Array<ArrayBuffer>));
  if (data.rpIdHash.toHex() !== (await sha256Hex(expected.relyingPartyId)))
    throw refuse("The RP ID is not the expected one.");
  if (!data.flags.up) throw refuse("The user was not present.");
  if (expected.requiresUserVerification && !data.flags.uv) throw refuse("The user was not verified.");
  if (data.flags.bs && !data.flags.be) throw refuse("The credential says that it is backed up, but cannot be.");
  return data;
}

function libraryInput<Response>(
  answer: Answer<unknown>,
  clientData: ClientData,
  expected: Expectations,
  response: Response,
) {
  const id = base64url(answer.credentialId);
  return {
    response: { id, rawId: id, type: "public-key" as const, clientExtensionResults: {}, response },
    expectedChallenge: clientData.challenge,
    expectedOrigin: clientData.origin,
    expectedRPID: expected.relyingPartyId,
    requireUserVerification: false,
  };
}

export type RegistrationAnswer = Answer<{ attestationObject: Uint8Array; transports?: string[] | null }>;

/** Runs the checks that change no state, and gives the rest as a second step, whose failure removes the registration. */
export async function checkRegistration(answer: RegistrationAnswer, expected: Expectations) {
  const { clientDataJSON, attestationObject, transports = null } = answer.response;
  const clientData = checkClientData(clientDataJSON, "webauthn.create", expected);
  const { format, authData, statement, chain } = decode("The attestation object", () => {
    const attestation = decodeAttestationObject(attestationObject as Uint8Array<ArrayBuffer>);
    return {
      format: attestation.get("fmt"),
      authData: attestation.get("authData"),
      statement: attestation.get("attStmt"),
      chain: attestation.get("attStmt").get("x5c"),
    };
  });
  const data = await checkAuthenticatorData(authData, expected);
  const { credentialID, credentialPublicKey, rpIdHash, counter, flags } = data;
  if (!credentialID || !credentialPublicKey || !data.aaguid)
    throw new Refusal("undecodable", "The authenticator data holds no credential.");
  if (credentialID.length > MAX_CREDENTIAL_ID_BYTES)
    throw refuse(`The credential id is longer than ${MAX_CREDENTIAL_ID_BYTES} bytes.`);
  if (credentialID.toHex() !== answer.credentialId.toHex()) throw refuse("The credential id is not the attested one.");
  const publicKeyBytes = decode("The public key", () => rawPublicKey(credentialPublicKey));
  if (!publicKeyBytes) throw new Refusal("undecodable", "The key must be ES256, ES384, ES512, RS256 or Ed25519.");
  const aaguid = convertAAGUIDToString(data.aaguid);
  const attested = { statement, authData, rpIdHash, credentialId: credentialID, publicKey: credentialPublicKey };

  async function isStatementSigned(): Promise<boolean> {
    const verify = OWN_FORMATS.get(format);
    if (verify) return verify({ ...attested, clientDataHash: await toHash(clientDataJSON as Uint8Array<ArrayBuffer>) });
    const response = { clientDataJSON: base64url(clientDataJSON), attestationObject: base64url(attestationObject) };
    const input = { ...libraryInput(answer, clientData, expected, response), supportedAlgorithmIDs: ALGORITHMS };
    return (await verifyRegistrationResponse(input)).verified;
  }

  async function attest(config: AppConfig): Promise<Credential> {
    const {
      fido2_attestation_fmt_allowed: formats,
      fido2_aaguids_allowed: models,
      fido2_root_ca_certs: roots = [],
    } = config;
    if (!FORMATS.includes(format) || (formats && !formats.includes(format)))
      throw refuse("This attestation format is not allowed.");
    const isSigned = await isStatementSigned().catch((error) => {
      throw refuse(`The attestation is not valid: ${error.message}`);
    });
    if (!isSigned) throw refuse("The attestation's signature is not valid.");
    if (chain && !(await chainsToRoot(chain, roots)))
      throw refuse("The attestation does not chain to one of the app's fido2_root_ca_certs.");
    const isModelAttested = Boolean(chain) && FORMATS_THAT_ATTEST_A_MODEL.includes(format);
    if (models && !(isModelAttested && models.some((model) => model.toLowerCase() === aaguid)))
      throw refuse("This authenticator model is not allowed.");
    const id = answer.credentialId.toBase64();
    const { authenticatorAttachment = null } = answer;
    const { origin, topOrigin = null, crossOrigin: isCrossOrigin = false } = clientData;
    return {
      id,
      publicKey: attested.publicKey.toBase64(),
      publicKeyBytes: (publicKeyBytes as Uint8Array).toBase64(),
      counter,
      isModelAttested,
      isBackupEligible: flags.be,
      platform: authenticatorAttachment?.toLowerCase() || "unknown",
      extras: {
        relyingPartyId: expected.relyingPartyId,
        authenticatorAttachment,
        credentialId: id,
        origin,
        topOrigin,
        isCrossOrigin,
        aaguid,
        transports,
      },
    };
  }
  return { challenge: clientData.text, attest };
}

/** An RSA key has no raw form, and stays COSE. */
function rawPublicKey(coseKey: Uint8Array<ArrayBuffer>): Uint8Array | undefined {
  const key = decodeCredentialPublicKey(coseKey);
  const algorithm = key.get(cose.COSEKEYS.alg);
  if (cose.isCOSEPublicKeyEC2(key)) {
    const curve = algorithm && CURVES.get(algorithm);
    return curve && key.get(cose.COSEKEYS.crv) === curve ? convertCOSEtoPKCS(coseKey) : undefined;
  }
  if (cose.isCOSEPublicKeyOKP(key))
    return algorithm === COSEALG.EdDSA && key.get(cose.COSEKEYS.crv) === COSECRV.ED25519
      ? key.get(cose.COSEKEYS.x)
      : undefined;
  return algorithm === COSEALG.RS256 ? coseKey : undefined;
}

export type AssertionAnswer = Answer<{ authenticatorData: Uint8Array; signature: Uint8Array }>;

/**
 * Checks an assertion in two steps, as `checkRegistration` does, with the signature as the second. The counter is only
 * read here: it is compared where it is stored, in one step.
 */
export async function checkAssertion(answer: AssertionAnswer, expected: Expectations) {
  const { clientDataJSON, authenticatorData, signature } = answer.response;
  const clientData = checkClientData(clientDataJSON, "webauthn.get", expected);
  const { flags, counter } = await checkAuthenticatorData(authenticatorData, expected);

  async function isSignedBy(stored: Credential): Promise<boolean> {
    const response = {
      clientDataJSON: base64url(clientDataJSON),
      authenticatorData: base64url(authenticatorData),
      signature: base64url(signature),
    };
    const credential = {
      id: base64url(answer.credentialId),
      publicKey: Uint8Array.fromBase64(stored.publicKey) as Uint8Array<ArrayBuffer>,
      counter: 0,
    };
    const input = {
      ...libraryInput(answer, clientData, expected, response),
      expectedTopOrigin: clientData.topOrigin,
      credential,
    };
    const result = await verifyAuthenticationResponse(input).catch(() => undefined);
    return result?.verified === true;
  }
  return {
    challenge: clientData.text,
    clientData,
    counter,
    isUserVerified: flags.uv,
    isBackupEligible: flags.be,
    isSignedBy,
  };
}
