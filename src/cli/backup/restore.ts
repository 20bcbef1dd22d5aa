import { type FileHandle, open } from "node:fs/promises";
import type { Header } from "../../core/backup/format.ts";
import { type Connection, withQuery } from "../connection.ts";
import { UsageError } from "../errors.ts";
import { unreadable } from "../files.ts";
import { note, print } from "../output.ts";
import type { Opening } from "./backup.ts";
import { wholeFrames } from "./file.ts";
import { megabytes, noteProgress, patiently } from "./patience.ts";

export async function restore(gateway: Connection, path: string): Promise<void> {
  const file = await open(path).catch((error) => Promise.reject(unreadable(path, error)));
  try {
    if (!(await file.stat()).isFile()) throw new UsageError(`${path} is not an ordinary file.`);
    const { header, log, pages } = await check(file, path);
    const { loaded, public_url } = await patiently(() =>
      gateway.json<{ loaded: number; public_url: string }>("POST", "/v1/restore", { header, pages }),
    );
    const warnings = hostWarnings(header.public_url, public_url);
    for (const warning of warnings) note(`warning: ${warning}`);
    if (loaded > 0) note(`Going on after ${loaded} of ${pages} pages.`);
    await load(gateway, file, path, header.id, loaded, pages).catch((error) => {
      note("The gateway answers 503 until the restore has finished. Run the same command again to go on.");
      throw error;
    });
    print(
      { file: path, created_at: header.created_at, pages, log, warnings },
      `Restored the backup of ${header.created_at} into ${gateway.url}, ${log ? "with" : "without"} the log.`,
    );
  } finally {
    await file.close();
  }
}

/** Reads the whole file. Of the other master keys that its gateway had, the header keeps those that a value is sealed under. */
async function check(file: FileHandle, path: string): Promise<{ header: Header; log: boolean; pages: number }> {
  let opening: Opening | undefined;
  let pages = 0;
  const used = new Set<string>();
  for await (const frame of wholeFrames(file, path)) {
    const text = frame.text();
    if (opening) {
      pages++;
      for (const [mark] of text.matchAll(/s\d\.[0-9a-f]{8}\./g))
        if (opening.header.master_keys.includes(mark)) used.add(mark);
    }
    opening ??= JSON.parse(text);
    noteProgress(`Checking ${path}: ${megabytes(frame.offset)}`);
  }
  if (!opening?.header) throw new UsageError(`${path} has no header.`);
  const master_keys = opening.header.master_keys.filter((mark, at) => at === 0 || used.has(mark));
  return { header: { ...opening.header, master_keys }, log: opening.log, pages };
}

async function load(
  gateway: Connection,
  file: FileHandle,
  path: string,
  id: string,
  loaded: number,
  pages: number,
): Promise<void> {
  // The header comes before page 0.
  let number = -1;
  for await (const frame of wholeFrames(file, path)) {
    if (number >= loaded) {
      await patiently(() => gateway.text("POST", withQuery("/v1/restore/pages", { id, number }), frame.text()));
      noteProgress(`Restoring: page ${number + 1} of ${pages}`);
    }
    number++;
  }
  const finish = (): Promise<{ done: boolean }> => gateway.json("POST", "/v1/restore/finish", { id });
  while (!(await patiently(finish)).done) noteProgress("Starting deliveries and schedules…");
}

function hostWarnings(before: string, now: string): string[] {
  const [was, is] = [new URL(before).hostname, new URL(now).hostname];
  if (was === is) return [];
  return [
    `The backup is of ${was}, and this gateway's public host is ${is}. Approvers' passkeys and the portal's are bound to ${was}, and do not work here. Give this gateway that host in RINGBACK_PUBLIC_URL, or have them enrolled again.`,
  ];
}
