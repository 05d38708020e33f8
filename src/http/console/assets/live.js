// Keeps a live page up to date, and says so only for as long as the daemon confirms it.

import { byId, showLiveness, sleep } from "./page.js";
import { call } from "./session.js";

const PAUSE_BETWEEN_POLLS = 1000;
// A daemon that takes longer to answer is reported, although the request goes on.
const PATIENCE = 4000;
const TIMEOUT = 45_000;
// An on-demand predicate that reads the clock changes without a new version.
const LONGEST_AGE = 30_000;

// The markup that the daemon last sent for each live part. A part that stays the same keeps its selection.
const received = new Map();

function report(text) {
  showLiveness(text);
  byId("main").classList.toggle("stale", text !== "Live");
}

function replacePart(fresh) {
  const [old, markup] = [byId(fresh.id), fresh.outerHTML];
  if (!old || received.get(fresh.id)?.markup === markup) return;
  const known = received.get(fresh.id).rows;
  remember(fresh);
  rowsOf(fresh).forEach((row) => row.classList.toggle("fresh", !known.has(row.textContent)));
  const focused = old.contains(document.activeElement) && document.activeElement.href;
  old.replaceWith(fresh);
  [...fresh.querySelectorAll("a")].find((link) => link.href === focused)?.focus({ preventScroll: true });
}

const rowsOf = (part) => [...part.querySelectorAll("tbody tr, .timeline > li")];

function remember(part) {
  received.set(part.id, { markup: part.outerHTML, rows: new Set(rowsOf(part).map((row) => row.textContent)) });
}

// Returns the text of a reply, or nothing if the daemon has refused the request.
async function read(address, whileWaiting) {
  const warning = setTimeout(() => report(whileWaiting), PATIENCE);
  try {
    const response = await call(address, { signal: AbortSignal.timeout(TIMEOUT) });
    if (response.status === 401) location.reload();
    return response.ok ? await response.text() : undefined;
  } finally {
    clearTimeout(warning);
  }
}

export async function follow(version) {
  document.querySelectorAll("[data-live]").forEach(remember);
  let refreshedAt = Date.now();
  for (; ; await sleep(PAUSE_BETWEEN_POLLS)) {
    if (document.hidden) {
      showLiveness("Paused");
      continue;
    }
    try {
      const latest = await read("/live", "Not responding");
      let isCurrent = latest === version && Date.now() - refreshedAt < LONGEST_AGE;
      const markup = latest && !isCurrent && (await read(location.href, "Updating"));
      if (markup) {
        const page = new DOMParser().parseFromString(markup, "text/html");
        page.querySelectorAll("[data-live]").forEach(replacePart);
        [version, refreshedAt, isCurrent] = [page.getElementById("main").dataset.version, Date.now(), true];
      }
      report(isCurrent ? "Live" : "Out of date");
    } catch (error) {
      report(error.name === "TimeoutError" ? "Not responding" : "Reconnecting");
    }
  }
}
