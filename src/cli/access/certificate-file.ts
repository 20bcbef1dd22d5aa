import { X509Certificate } from "node:crypto";
import { decodeFile } from "../../manifests/document.ts";
import { inFile, UsageError } from "../errors.ts";
import { readBytes } from "../files.ts";

/** A long ASN.1 sequence, as a binary `.cer` or `.pfx` file is. No text begins so. */
const isDer = (bytes: Buffer): boolean => bytes[0] === 0x30 && (bytes[1] ?? 0) > 0x80;

/** A certificate's file as PEM. The gateway would refuse a private key too, but by then it would have left this machine. */
export function readCertificateFile(file: string): string {
  const bytes = readBytes(file);
  const text = isDer(bytes) ? pemOf(file, bytes) : inFile(file, () => decodeFile(bytes));
  if (text.includes("PRIVATE KEY"))
    throw new UsageError(`${file} holds a private key, and was not sent. Give a file with only the certificate.`);
  return text;
}

function pemOf(file: string, der: Buffer): string {
  try {
    return new X509Certificate(der).toString();
  } catch {
    throw new UsageError(`${file} is no certificate in PEM or DER. From a .pfx or .p12, export the certificate alone.`);
  }
}
