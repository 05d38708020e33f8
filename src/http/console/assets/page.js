// Small functions that all scripts use.

export const byId = (id) => document.getElementById(id);
export const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

export function showLiveness(text) {
  byId("liveness").textContent = text;
  byId("liveness").className = text === "Live" ? "live" : "";
}
