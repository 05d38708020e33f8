// Keeps a live page up to date.

import { byId, showLiveness, sleep } from "./page.js";
import { call, fetchPage } from "./session.js";

const PAUSE_BETWEEN_REFRESHES = 400;
const PAUSE_AFTER_FAILURE = 2000;

// Waits for the first change of a watch and reads no further, so a large write costs no more than a small one.
async function untilOutdated(watch) {
  const leaving = new AbortController();
  const leave = () => leaving.abort();
  // A hidden tab closes its watch, because a browser's tabs share a few connections to each host.
  document.addEventListener("visibilitychange", leave);
  try {
    const response = await call(watch, { signal: leaving.signal });
    if (!response.ok) throw new Error(response.statusText);
    showLiveness("Live");
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    for (let text = ""; !text.includes('"changes":[{'); ) {
      const { value, done } = await reader.read();
      if (done) throw new Error("the watch has ended");
      text = text.slice(-16) + value;
    }
  } catch (error) {
    if (!leaving.signal.aborted) throw error;
  } finally {
    document.removeEventListener("visibilitychange", leave);
    leave();
  }
}

function replacePart(old, fresh) {
  const rows = (part) => [...part.querySelectorAll("tbody tr, .timeline > li")];
  const known = new Set(rows(old).map((row) => row.textContent));
  rows(fresh).forEach((row) => row.classList.toggle("fresh", !known.has(row.textContent)));
  const focused = old.contains(document.activeElement) && document.activeElement.href;
  old.replaceWith(fresh);
  [...fresh.querySelectorAll("a")].find((link) => link.href === focused)?.focus({ preventScroll: true });
}

export async function follow(watch) {
  for (;;) {
    try {
      if (!document.hidden) await untilOutdated(watch);
    } catch {
      showLiveness("Reconnecting");
      await sleep(PAUSE_AFTER_FAILURE);
    }
    while (document.hidden) await sleep(PAUSE_BETWEEN_REFRESHES);
    const { status, page } = await fetchPage().catch(() => ({}));
    if (status === 401) return location.reload();
    if (status === 200) {
      watch = page.getElementById("main").dataset.watch ?? watch;
      for (const fresh of page.querySelectorAll("[data-live]")) replacePart(byId(fresh.id), fresh);
    }
    await sleep(PAUSE_BETWEEN_REFRESHES);
  }
}
