// Previews and submits the forms for facts and tables.

import { byId } from "./page.js";
import { newRequestId, post } from "./session.js";

const NO_REPLY = "The daemon did not answer, so the change may or may not have been made. It is safe to try again.";

// A file is the body of its request, and the other fields then go in the address.
function submit(address, { file, ...fields }) {
  if (!file) return post(address, fields);
  return post(`${address}?${new URLSearchParams({ ...fields, file: file.name })}`, file);
}

export function runWriteForm(form) {
  const result = byId("result");
  const needsPreview = form.querySelector("[data-after-preview]");
  const say = (text) =>
    result.replaceChildren(Object.assign(document.createElement("div"), { className: "notice error", textContent: text }));
  let edits = 0;
  // The id of a write that got no reply. Sending it again cannot make the change twice.
  let unanswered;

  form.addEventListener("input", ({ target }) => {
    unanswered = undefined;
    if (target.name === "note") return;
    edits += 1;
    result.classList.add("outdated");
    if (needsPreview) needsPreview.disabled = true;
  });
  form.elements.file?.addEventListener("change", ({ target }) => {
    form.elements.name.value ||= target.files[0]?.name.replace(/\.[^.]*$/, "") ?? "";
  });
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (result.hasAttribute("aria-busy")) return;
    const [button, editsBefore] = [event.submitter, edits];
    const isWrite = button.id === "save";
    const fields = Object.fromEntries(new FormData(form));
    if (isWrite) {
      Object.assign(fields, { repeat: unanswered ? "yes" : "", request_id: unanswered ?? newRequestId() });
      unanswered = fields.request_id;
    }
    [result, button].forEach((it) => it.setAttribute("aria-busy", "true"));
    try {
      const response = await submit(button.getAttribute("formaction"), fields);
      if (response.headers.get("Content-Type").startsWith("text/html")) result.innerHTML = await response.text();
      else say((await response.json()).error.message);
      if (isWrite && response.status < 500) unanswered = undefined;
      if (needsPreview && !isWrite) needsPreview.disabled = !response.ok || edits !== editsBefore;
    } catch {
      const advice = fields.file ? " If you have changed the file since you chose it, choose it again." : "";
      say((isWrite ? NO_REPLY : "The daemon did not answer.") + advice);
    }
    [result, button].forEach((it) => it.removeAttribute("aria-busy"));
    form.hidden = !!byId("saved");
    result.classList.toggle("outdated", edits !== editsBefore && !form.hidden);
    result.scrollIntoView({ block: "nearest" });
  });
}
