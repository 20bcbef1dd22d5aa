// What an Android key's certificate says of the key, as far as WebAuthn asks.
import { NonStandardAuthorization } from "@peculiar/asn1-android";
import { AsnArray, AsnParser, AsnPropTypes, AsnType, AsnTypeTypes, OctetString } from "@peculiar/asn1-schema";

/** A sequence whose items stay encoded. A NULL among them is `null`. */
class Sequence extends AsnArray<ArrayBuffer | null> {}
AsnType({ type: AsnTypeTypes.Sequence, itemType: AsnPropTypes.Any })(Sequence);

/**
 * How the entries that WebAuthn names begin in DER. Only these are read: the library refuses a list with a tag that it
 * does not know, and Android adds tags with its releases.
 */
const TAGS = Object.values({ purpose: "a1", allApplications: "bf8458", origin: "bf853e" });

export interface KeyDescription {
  challenge: Uint8Array<ArrayBuffer>;
  /** Those that the software enforces, and those that the hardware does. */
  entries: Pick<NonStandardAuthorization, "purpose" | "allApplications" | "origin">[];
}

function itemsOf(encoded: ArrayBuffer | null | undefined): (ArrayBuffer | null)[] {
  return [...AsnParser.parse(encoded ?? new ArrayBuffer(0), Sequence)];
}

function isAskedFor(entry: ArrayBuffer | null): entry is ArrayBuffer {
  return entry !== null && TAGS.some((tag) => new Uint8Array(entry).toHex().startsWith(tag));
}

export function readKeyDescription(encoded: ArrayBuffer): KeyDescription {
  try {
    // The first four are versions and security levels.
    const [challenge, _uniqueId, software, hardware] = itemsOf(encoded).slice(4);
    const entries = [...itemsOf(software), ...itemsOf(hardware)].filter(isAskedFor);
    return {
      challenge: new Uint8Array(AsnParser.parse(challenge ?? new ArrayBuffer(0), OctetString).buffer),
      entries: entries.map((entry) => AsnParser.parse(entry, NonStandardAuthorization)),
    };
  } catch (cause) {
    throw new Error("The certificate's key description cannot be read.", { cause });
  }
}
