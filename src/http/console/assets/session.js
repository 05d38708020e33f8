// Keeps the token and the tenant of this tab, and sends them with each request.

import { byId } from "./page.js";

const TIMEOUT = 60_000;
const UPLOAD_TIMEOUT = 600_000;
const MAX_LISTED_TENANTS = 200;

const storedToken = () => sessionStorage.getItem("token") ?? "";
const isRefusal = (status) => status === 401 || status === 403;

// The name of this tab's tenant, which is empty for the default database.
export const tenant = () => sessionStorage.getItem("tenant") ?? "";

export function call(address, options = {}, token = storedToken()) {
  const headers = { ...options.headers };
  if (token) headers.Authorization = `Bearer ${token}`;
  if (tenant()) headers["Ceteris-Tenant"] = tenant();
  return fetch(address, { ...options, headers });
}

export async function fetchPage(options = {}) {
  const response = await call(location.href, options);
  return { status: response.status, page: new DOMParser().parseFromString(await response.text(), "text/html") };
}

// Makes a request that the user waits for. It throws if no reply comes in time. If the daemon refuses the token,
// it asks for another and tries again.
export async function send(address, options, timeout = TIMEOUT) {
  for (let token = storedToken(); ; ) {
    const response = await call(address, { ...options, signal: AbortSignal.timeout(timeout) }, token);
    if (!byId("token-dialog")) return response;
    if (!isRefusal(response.status)) {
      sessionStorage.setItem("token", token);
      return response;
    }
    token = await askForToken(await messageOf(response.clone()));
    if (!token) return response;
  }
}

// Sends a Blob as it is, and any other value as JSON.
export function post(address, body) {
  if (body instanceof Blob) {
    return send(address, { method: "POST", headers: { "Content-Type": "application/octet-stream" }, body }, UPLOAD_TIMEOUT);
  }
  return send(address, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });
}

// `crypto.randomUUID` is missing on pages that a browser does not consider secure.
export const newRequestId = () => `console-${crypto.getRandomValues(new BigUint64Array(2)).join("-")}`;

// The cause that a failed reply gives, as plain text.
export async function messageOf(response) {
  const text = await response.text();
  if (response.headers.get("Content-Type") === "application/json") return JSON.parse(text).error.message;
  return new DOMParser().parseFromString(text, "text/html").body.textContent;
}

// Tokens

function showProblem(form, text) {
  Object.assign(form.querySelector(".token-problem"), { textContent: text, hidden: !text });
}

// Returns the token in a form's field, or nothing if a header could not carry it.
function readToken(form) {
  const token = form.querySelector("[type=password]").value.trim();
  const [stray] = token.match(/[^ -~]/u) ?? [];
  const code = stray?.codePointAt(0).toString(16).toUpperCase().padStart(4, "0");
  const cause = `The token contains the character ${stray} (U+${code}), which no token has. Copy it again, without quotes.`;
  showProblem(form, stray ? cause : "");
  return stray ? "" : token;
}

// Resolves to the token that the user enters, or to nothing if the user cancels.
function askForToken(cause) {
  const dialog = byId("token-dialog");
  const form = dialog.querySelector("form");
  form.reset();
  showProblem(form, cause);
  dialog.showModal();
  return new Promise((resolve) => {
    // The event comes late, so it may belong to the previous question.
    dialog.onclose = () => dialog.open || resolve("");
    form.onsubmit = (event) => {
      event.preventDefault();
      const token = readToken(form);
      if (!token) return;
      dialog.close();
      resolve(token);
    };
  });
}

function offerSignIn(form, start) {
  byId("sign-out").hidden = true;
  // The tab still has a token if the daemon knows the token, but refuses it for this tenant.
  byId("token").value = storedToken();
  if (byId("tenant")) byId("tenant").value = tenant();
  form.onsubmit = (event) => {
    event.preventDefault();
    const token = readToken(form);
    if (!token) return;
    sessionStorage.setItem("token", token);
    sessionStorage.setItem("tenant", byId("tenant")?.value ?? "");
    loadPage(start);
  };
}

// Tenants

function withTenant(address) {
  const url = new URL(address, location.href);
  url.searchParams.set("tenant", tenant());
  return url.href;
}

async function listTenants() {
  const response = await call("/v1/list-tenants", {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify({ page_size: MAX_LISTED_TENANTS }),
  });
  // Only a token that manages tenants may list them. Other users type the name.
  const tenants = response.ok ? (await response.json()).tenants : [];
  const link = ({ name }) => Object.assign(document.createElement("a"), { className: "button code", href: `/?tenant=${name}`, textContent: name });
  byId("tenants").replaceChildren(...tenants.map(link));
}

function offerTenants(button) {
  Object.assign(button, { textContent: tenant() || "Default database", hidden: false });
  button.addEventListener("click", () => {
    byId("tenant-dialog").showModal();
    listTenants().catch(() => byId("tenants").replaceChildren());
  });
  byId("tenant-dialog").addEventListener("submit", (event) => {
    event.preventDefault();
    location.assign(`/?tenant=${byId("other-tenant").value}`);
  });
  // The address names the tenant, so that Back, a new tab and a copied link all show the same database.
  history.replaceState(history.state, "", withTenant(location.href));
  for (const type of ["pointerdown", "focusin"]) {
    document.body.addEventListener(type, ({ target }) => {
      const link = target.closest("a[href^='/']:not([href*='?tenant='], [href*='&tenant='])");
      link?.setAttribute("href", withTenant(link.getAttribute("href")));
    });
  }
}

// Loading

// Replaces the page that the browser fetched without a token or a tenant.
async function loadPage(start) {
  try {
    const { status, page } = await fetchPage({ signal: AbortSignal.timeout(TIMEOUT) });
    if (!page.getElementById("main")) throw new Error("the reply is not a page of the console");
    if (status === 401) sessionStorage.removeItem("token");
    document.title = page.title;
    document.body.replaceWith(page.body);
  } catch {
    const problem = "The daemon did not answer. Try again.";
    if (byId("sign-in")) {
      offerSignIn(byId("sign-in"), start);
      showProblem(byId("sign-in"), problem);
    } else {
      byId("main").replaceChildren(Object.assign(document.createElement("div"), { className: "notice error", textContent: problem }));
    }
    byId("main").hidden = false;
    return;
  }
  document.querySelector("[autofocus]")?.focus();
  startPage(start);
}

function startPage(start) {
  if (byId("sign-in")) return offerSignIn(byId("sign-in"), start);
  for (const button of document.querySelectorAll("dialog .cancel")) {
    button.addEventListener("click", () => button.closest("dialog").close());
  }
  byId("sign-out")?.addEventListener("click", () => {
    sessionStorage.removeItem("token");
    location.reload();
  });
  if (byId("switch-tenant")) offerTenants(byId("switch-tenant"));
  start();
}

// Calls `start` when the document holds the page that this tab may see.
export function openSession(start) {
  // A page from the browser's back-forward cache may belong to another token, tenant or revision.
  addEventListener("pageshow", (event) => {
    if (!event.persisted) return;
    byId("main").hidden = true;
    location.reload();
  });
  const named = new URLSearchParams(location.search).get("tenant");
  if (named !== null) sessionStorage.setItem("tenant", encodeURIComponent(named));
  if (!byId("switch-tenant")) sessionStorage.removeItem("tenant");
  if (byId("sign-in") ? storedToken() : tenant()) {
    byId("main").hidden = true;
    loadPage(start);
  } else {
    startPage(start);
  }
}
