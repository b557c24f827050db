// Saves what the API answers as a file. It goes through fetch, since a link cannot send a token.
import { explain, request } from "./api.js";
import { button, fill, html } from "./dom.js";

const DOWNLOAD_TIMEOUT_MS = 300_000;

export async function download(path, name) {
  const signal = AbortSignal.timeout(DOWNLOAD_TIMEOUT_MS);
  const content = await (await request(path, { signal })).blob();
  // Without a byte-order mark, Excel reads UTF-8 as a code page.
  const mark = name.endsWith(".csv") && /[^\0-\x7f]/.test(await content.text()) ? "\ufeff" : "";
  const href = URL.createObjectURL(new Blob([mark, content], { type: content.type }));
  html("a", { href, download: name }).click();
  URL.revokeObjectURL(href);
}

/** Looks like a link, and tells beside it what went wrong. */
export function downloadButton(label, path, name) {
  const problem = html("span", { class: "problem", role: "alert" });
  const onclick = () =>
    download(path, name).then(() => fill(problem), (error) => fill(problem, ` ${explain(error)}`));
  return html("span", {}, button(label, onclick, { class: "link" }), problem);
}
