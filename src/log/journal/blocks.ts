// An archive's file: plain gzipped NDJSON, whose blocks are compressed apart, so that one line costs a short read.
import { concatBytes, utf8 } from "../../core/bytes.ts";
import { KIB } from "../../core/limits.ts";

/** For each block, and for the end: the number of its first line, and its place in the file. */
export type Blocks = [line: number, offset: number][];

const BLOCK_CHARS = 64 * KIB;

/** The Ledger serves nobody while it compresses, and R2's bytes are cheap. `CompressionStream` has no such setting. */
const FASTEST = 1;

const GZIP_HEADER = Uint8Array.of(0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 0xff);
const LAST_BLOCK = Uint8Array.of(3, 0);

/** One gzip member, since `DecompressionStream` refuses a second. A flush ends each block on a whole byte. */
export async function compressLines(lines: string[]): Promise<{ file: Uint8Array; blocks: Blocks }> {
  const { constants, crc32, deflateRawSync } = await import("node:zlib");
  const parts: Uint8Array[] = [GZIP_HEADER];
  const blocks: Blocks = [];
  let [offset, checksum, length] = [GZIP_HEADER.length, 0, 0];
  for (let line = 0; line < lines.length; ) {
    blocks.push([line, offset]);
    let text = "";
    while (line < lines.length && text.length < BLOCK_CHARS) text += `${lines[line++]}\n`;
    const plain = utf8(text);
    const packed = deflateRawSync(plain, { level: FASTEST, finishFlush: constants.Z_SYNC_FLUSH });
    parts.push(packed);
    [offset, checksum, length] = [offset + packed.length, crc32(plain, checksum), length + plain.length];
  }
  blocks.push([lines.length, offset]);
  const trailer = new DataView(new ArrayBuffer(8));
  trailer.setUint32(0, checksum, true);
  trailer.setUint32(4, length, true);
  return { file: concatBytes([...parts, LAST_BLOCK, new Uint8Array(trailer.buffer)]), blocks };
}

/** Stores lines as a file, and gives the blocks by which `readLines` finds one. */
export async function writeLines(bucket: R2Bucket, key: string, lines: string[]): Promise<Blocks> {
  const { file, blocks } = await compressLines(lines);
  await bucket.put(key, file, { httpMetadata: { contentType: "application/gzip" } });
  return blocks;
}

/** The message of the error that a read throws while R2 fails. Only a message survives the way out of a Durable Object. */
export const ARCHIVE_UNAVAILABLE = "The archive cannot be read at the moment.";

function unavailable(cause: unknown): never {
  throw new Error(ARCHIVE_UNAVAILABLE, { cause });
}

/** Every line of a file. One that is gone has none. */
export async function readAllLines(bucket: R2Bucket, key: string): Promise<string[]> {
  const object = await bucket.get(key).catch(unavailable);
  if (!object) return [];
  const text = await new Response(object.body.pipeThrough(new DecompressionStream("gzip"))).text().catch(unavailable);
  return text.split("\n").slice(0, -1);
}

/** The lines with these numbers. A file of the first release has no blocks, and is read whole. */
export async function readLines(
  bucket: R2Bucket,
  key: string,
  blocks: Blocks | null,
  numbers: number[],
): Promise<(string | undefined)[]> {
  if (!blocks) return readAllLines(bucket, key).then((lines) => numbers.map((number) => lines[number]));
  const homes = numbers.map((number) => blocks.findLastIndex(([first]) => first <= number));
  const startOf = (block: number): number => blocks[block]?.[1] as number;
  const offset = startOf(Math.min(...homes));
  const length = startOf(Math.max(...homes) + 1) - offset;
  const object = await bucket.get(key, { range: { offset, length } }).catch(unavailable);
  if (!object) return [];
  const bytes = await object.bytes().catch(unavailable);
  const skipped = bytes.length === length ? offset : 0;
  const { constants, inflateRawSync } = await import("node:zlib");
  const options = { finishFlush: constants.Z_SYNC_FLUSH, chunkSize: 2 * BLOCK_CHARS };
  const linesOf = (block: number): string[] =>
    new TextDecoder()
      .decode(inflateRawSync(bytes.subarray(startOf(block) - skipped, startOf(block + 1) - skipped), options))
      .split("\n");
  const opened = new Map([...new Set(homes)].map((block) => [block, linesOf(block)]));
  return homes.map((block, index) => opened.get(block)?.[(numbers[index] as number) - (blocks[block]?.[0] as number)]);
}
