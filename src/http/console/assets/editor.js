// The editor of a theory.

import { byId } from "./page.js";
import { call } from "./session.js";

const LINE = "#line-";

function selectLine(area, number) {
  const lines = area.value.split("\n");
  const start = lines.slice(0, number - 1).reduce((sum, line) => sum + line.length + 1, 0);
  area.focus();
  area.setSelectionRange(start, start + (lines[number - 1] ?? "").length);
  area.scrollTop = (area.scrollHeight * (number - 4)) / lines.length;
}

export function runEditor(form) {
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
