// Sends the token, refreshes live pages, and submits drafts. All markup comes from the daemon's templates.
"use strict";

const PAUSE_BETWEEN_REFRESHES = 400;
const PAUSE_AFTER_FAILURE = 2000;
const LEAST_SCALE = 0.6;
const LINE = "#line-";

const byId = (id) => document.getElementById(id);
const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

function call(address, options = {}, token = sessionStorage.getItem("token")) {
  const authorization = token ? { Authorization: `Bearer ${token}` } : {};
  const name = token && sessionStorage.getItem("tenant");
  const tenant = name ? { "Ceteris-Tenant": name } : {};
  return fetch(address, { ...options, headers: { ...options.headers, ...authorization, ...tenant } });
}

async function fetchPage() {
  const response = await call(location.href);
  return { status: response.status, page: new DOMParser().parseFromString(await response.text(), "text/html") };
}

// The token

async function loadWithToken() {
  try {
    const { status, page } = await fetchPage();
    if (status === 401 || status === 403) sessionStorage.removeItem("token");
    document.title = page.title;
    document.body.replaceWith(page.body);
  } catch {
    sessionStorage.removeItem("token");
    byId("sign-in").hidden = false;
    showLiveness("No connection");
    return;
  }
  document.querySelector("[autofocus]")?.focus();
  start();
}

function offerSignIn(form) {
  byId("sign-out").hidden = true;
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    sessionStorage.setItem("token", byId("token").value.trim());
    sessionStorage.setItem("tenant", byId("tenant").value);
    loadWithToken();
  });
}

// Live pages

function showLiveness(text) {
  byId("liveness").textContent = text;
  byId("liveness").className = text === "Live" ? "live" : "";
}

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

async function follow(watch) {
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

// The editor

function selectLine(area, number) {
  const lines = area.value.split("\n");
  const start = lines.slice(0, number - 1).reduce((sum, line) => sum + line.length + 1, 0);
  area.focus();
  area.setSelectionRange(start, start + (lines[number - 1] ?? "").length);
  area.scrollTop = (area.scrollHeight * (number - 4)) / lines.length;
}

function runEditor(form) {
  const [area, outcome] = [byId("text"), byId("outcome")];
  let saved = area.value;
  const followLink = ({ hash }) => selectLine(area, Number(hash.slice(LINE.length)));
  if (location.hash.startsWith(LINE)) followLink(location);
  addEventListener("beforeunload", (event) => area.value !== saved && event.preventDefault());
  area.addEventListener("input", () => outcome.classList.add("outdated"));
  area.addEventListener("keydown", (event) => {
    if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) byId("preview").click();
  });
  outcome.addEventListener("click", (event) => {
    const link = event.target.closest("a");
    if (!link?.hash.startsWith(LINE)) return;
    event.preventDefault();
    followLink(link);
  });
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (outcome.ariaBusy) return;
    const draft = {
      name: byId("name")?.value.trim() ?? form.dataset.name,
      text: area.value,
      note: byId("note")?.value ?? "",
      revision: Number(form.dataset.revision),
    };
    const options = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(draft) };
    const say = (text) => {
      outcome.replaceChildren(Object.assign(document.createElement("div"), { className: "notice error", textContent: text }));
    };
    outcome.ariaBusy = "true";
    try {
      const response = await call(`/edit/${event.submitter.value}`, options, byId("write-token")?.value.trim());
      if (response.status === 204) {
        saved = draft.text;
        location.assign(response.headers.get("Location"));
      } else if (response.headers.get("Content-Type").startsWith("text/html")) {
        outcome.innerHTML = await response.text();
      } else {
        say((await response.json()).error.message);
      }
    } catch {
      say("The daemon did not answer. A save may or may not have been made; your text is still here.");
    }
    outcome.ariaBusy = null;
    outcome.classList.toggle("outdated", area.value !== draft.text);
    outcome.scrollIntoView({ block: "nearest" });
  });
}

// Pictures

// Shrinks a picture to fit, as long as it stays legible. A wider picture scrolls, and starts centred on its first card.
function fit(canvas, leastScale = LEAST_SCALE) {
  const picture = canvas.querySelector("svg");
  const width = picture.viewBox.baseVal.width;
  picture.style.width = `${Math.max(leastScale * width, Math.min(width, canvas.clientWidth))}px`;
  const [card, view] = [picture.querySelector(".card"), canvas].map((it) => it.getBoundingClientRect());
  canvas.scrollLeft += card.left + card.width / 2 - view.left - view.width / 2;
  return width > canvas.clientWidth;
}

function offerZoom(canvas) {
  const button = Object.assign(document.createElement("button"), { className: "zoom", textContent: "Full size" });
  button.ariaPressed = "false";
  button.addEventListener("click", () => {
    button.ariaPressed = String(button.ariaPressed === "false");
    fit(canvas, button.ariaPressed === "true" ? 1 : LEAST_SCALE);
  });
  canvas.previousElementSibling.append(button);
}

function start() {
  if (byId("sign-in")) offerSignIn(byId("sign-in"));
  byId("sign-out")?.addEventListener("click", () => {
    sessionStorage.removeItem("token");
    location.reload();
  });
  if (byId("editor")) runEditor(byId("editor"));
  for (const canvas of document.querySelectorAll(".canvas")) if (fit(canvas)) offerZoom(canvas);
  document.querySelector(".marked")?.scrollIntoView({ block: "center" });
  if (byId("main").dataset.watch) follow(byId("main").dataset.watch);
}

if (byId("sign-in") && sessionStorage.getItem("token")) {
  byId("sign-in").hidden = true;
  loadWithToken();
} else {
  start();
}
