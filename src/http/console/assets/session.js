// Keeps the token and the tenant of this tab, and sends them with each request.

import { byId, showLiveness } from "./page.js";

export function call(address, options = {}, token = sessionStorage.getItem("token")) {
  const authorization = token ? { Authorization: `Bearer ${token}` } : {};
  const name = token && sessionStorage.getItem("tenant");
  const tenant = name ? { "Ceteris-Tenant": name } : {};
  return fetch(address, { ...options, headers: { ...options.headers, ...authorization, ...tenant } });
}

export function post(address, body) {
  return call(address, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });
}

export async function fetchPage() {
  const response = await call(location.href);
  return { status: response.status, page: new DOMParser().parseFromString(await response.text(), "text/html") };
}

async function loadWithToken(start) {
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
  startSession(start);
}

function offerSignIn(form, start) {
  byId("sign-out").hidden = true;
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    sessionStorage.setItem("token", byId("token").value.trim());
    sessionStorage.setItem("tenant", byId("tenant").value);
    loadWithToken(start);
  });
}

function startSession(start) {
  if (byId("sign-in")) offerSignIn(byId("sign-in"), start);
  byId("sign-out")?.addEventListener("click", () => {
    sessionStorage.removeItem("token");
    location.reload();
  });
  start();
}

// Calls `start` when the document holds the page that this tab may see.
export function openSession(start) {
  if (byId("sign-in") && sessionStorage.getItem("token")) {
    byId("sign-in").hidden = true;
    loadWithToken(start);
  } else {
    startSession(start);
  }
}
