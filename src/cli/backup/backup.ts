import { constants } from "node:fs";
import { type FileHandle, open, rename, rm } from "node:fs/promises";
import type { BackupPage, Header, Piece } from "../../core/backup/format.ts";
import { DAY } from "../../core/limits.ts";
import { type Connection, hasCode } from "../connection.ts";
import { UsageError } from "../errors.ts";
import { checkRenameTarget } from "../files.ts";
import { note, print } from "../output.ts";
import { appendFrame, type Frame, type Mark, soundFrames, startFile, wholeFrames } from "./file.ts";
import { megabytes, noteProgress, patiently } from "./patience.ts";

export interface BackupOptions {
  out: string;
  log?: boolean;
  force?: boolean;
}

/** The file's first frame. */
export interface Opening {
  header: Header;
  cursor: string;
  url: string;
  log: boolean;
}

interface Progress {
  mark: Mark;
  pages: number;
  cursor: string | null;
}

const STORE_NAMES: Record<Piece["store"], string> = {
  PASSKEYS: "passkeys",
  SCHEDULER: "schedules",
  LEDGER: "deliveries and keys",
  DB: "settings and tenants' data",
  ARCHIVE: "the archive",
};

/** The file gets its name only when it is whole. */
export async function backUp(gateway: Connection, { out, log = false, force }: BackupOptions): Promise<void> {
  checkRenameTarget(out, { force });
  const partial = `${out}.partial`;
  const file = await open(partial, constants.O_RDWR | constants.O_CREAT | constants.O_NOFOLLOW, 0o600);
  try {
    await file.chmod(0o600);
    const progress = (await resume(file, partial, gateway.url, log)) ?? (await begin(file, gateway, log));
    await fetchPages(file, gateway, progress).catch((error) => {
      note(
        hasCode(error, "conflict")
          ? `Delete ${partial} to begin anew.`
          : `Run the same command again to go on from ${partial}.`,
      );
      throw error;
    });
    const { offset: bytes } = await appendFrame(file, progress.mark);
    await file.sync();
    // Two commands that wrote to one file would have spoiled it.
    for await (const { offset } of wholeFrames(file, partial))
      noteProgress(`Checking: ${megabytes(offset)} of ${megabytes(bytes)}`);
    await rename(partial, out);
    print(
      { file: out, bytes, pages: progress.pages, log },
      `Backed up ${gateway.url} to ${out}: ${megabytes(bytes)}, ${log ? "with" : "without"} the log.`,
    );
  } finally {
    if ((await file.stat()).size === 0) await rm(partial, { force: true });
    await file.close();
  }
}

async function begin(file: FileHandle, gateway: Connection, log: boolean): Promise<Progress> {
  const begun = await patiently(() => gateway.json<Pick<Opening, "header" | "cursor">>("POST", "/v1/backup", { log }));
  const opening: Opening = { ...begun, url: gateway.url, log };
  return {
    mark: await appendFrame(file, await startFile(file), JSON.stringify(opening)),
    pages: 0,
    cursor: begun.cursor,
  };
}

async function resume(file: FileHandle, path: string, url: string, log: boolean): Promise<Progress | undefined> {
  if ((await file.stat()).size === 0) return undefined;
  let first: Frame | undefined;
  let last: Frame | undefined;
  let pages = -1;
  for await (const frame of soundFrames(file, path))
    if (!frame.isEnd) [first, last, pages] = [first ?? frame, frame, pages + 1];
  if (!first || !last) return undefined;
  const opening: Opening = JSON.parse(first.text());
  const { created_at } = opening.header;
  if (opening.url !== url || opening.log !== log) {
    const other = `${opening.url}, ${opening.log ? "with" : "without"} --log`;
    throw new UsageError(`${path} is an unfinished backup of ${other}. Go on with that one, or delete the file.`);
  }
  if (Date.now() - Date.parse(created_at) > DAY) {
    note(`${path} was begun at ${created_at}, over a day ago. Beginning anew.`);
    return undefined;
  }
  note(`Going on with the backup begun at ${created_at}, after ${pages} pages.`);
  await file.truncate(last.offset);
  return {
    mark: last,
    pages,
    cursor: pages === 0 ? opening.cursor : (JSON.parse(last.text()) as BackupPage).next_cursor,
  };
}

async function fetchPages(file: FileHandle, gateway: Connection, progress: Progress): Promise<void> {
  while (progress.cursor !== null) {
    const text = await patiently(() => gateway.text("POST", "/v1/backup/pages", { cursor: progress.cursor }));
    const { pieces, next_cursor }: BackupPage = JSON.parse(text);
    progress.mark = await appendFrame(file, progress.mark, text);
    progress.cursor = next_cursor;
    progress.pages++;
    const what = pieces[0] ? ` ${STORE_NAMES[pieces[0].store] ?? pieces[0].store}` : "";
    noteProgress(`Backing up${what}: page ${progress.pages}, ${megabytes(progress.mark.offset)}`);
  }
}
