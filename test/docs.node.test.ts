// Every link between the project's pages leads somewhere. Links to other sites are not followed.
import { existsSync, globSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";

const PAGES = ["README.md", "CONTRIBUTING.md", "sdk/README.md", ...globSync("docs/**/*.md")];

const proseOf = (page) => readFileSync(page, "utf8").replace(/^ *```[\s\S]*?^ *```/gm, "");

/** As GitHub makes them: a repeated heading gets a number. */
function anchorsOf(page) {
  const counts = new Map();
  return [...proseOf(page).matchAll(/^#+ (.*)$/gm)].map(([, heading]) => {
    const slug = heading
      .toLowerCase()
      .replace(/\]\(.*?\)|[^\p{L}\p{N}_ -]/gu, "")
      .replaceAll(" ", "-");
    const earlier = counts.get(slug) ?? 0;
    counts.set(slug, earlier + 1);
    return earlier ? `${slug}-${earlier}` : slug;
  });
}

function linksOf(page) {
  const prose = proseOf(page).replace(/`[^`\n]*`/g, "");
  return [...prose.matchAll(/\]\(([^)\s]+)\)|(?:src|href)="([^"]+)"/g)]
    .map(([, markdown, html]) => markdown ?? html)
    .filter((link) => !/^[a-z]+:/.test(link))
    .map((link) => {
      const [path, anchor] = link.split("#");
      return { link, file: path ? join(dirname(page), path) : page, anchor };
    });
}

const leadsSomewhere = ({ file, anchor }) => existsSync(file) && (!anchor || anchorsOf(file).includes(anchor));

test("each link leads to a file, and to a heading in it", () => {
  const links = PAGES.flatMap((page) => linksOf(page).map((link) => ({ page, ...link })));
  expect(links.length).toBeGreaterThan(PAGES.length);
  expect(links.filter((link) => !leadsSomewhere(link)).map(({ page, link }) => `${page}: ${link}`)).toEqual([]);
});

test("each page is linked from another", () => {
  const linked = PAGES.flatMap((page) => linksOf(page).flatMap(({ file }) => (file === page ? [] : file)));
  expect(PAGES.filter((page) => page !== "README.md" && !linked.includes(page))).toEqual([]);
});

test("each test that a page names is there", () => {
  const named = PAGES.flatMap((page) => proseOf(page).match(/(?<=`)[\w/-]+(\.node|\.e2e)?\.test\.ts(?=`)/g) ?? []);
  expect(named.filter((file) => !existsSync(file) && !existsSync(join("test", file)))).toEqual([]);
});

test("each page that the code names is there", () => {
  const sources = [...globSync("{src,sdk/src,templates,examples,scripts,bench}/**/*.*"), "wrangler.toml"];
  const named = sources.flatMap((file) => readFileSync(file, "utf8").match(/\bdocs\/[\w/-]+\.md(#[\w-]+)?/g) ?? []);
  expect(named.filter((link) => !leadsSomewhere({ file: link.split("#")[0], anchor: link.split("#")[1] }))).toEqual([]);
});
