// Keeps the form of a question in step with the answer below it. Such a form has `autocomplete="off"`, because after
// Back a browser would otherwise restore the next question above this one's answer.

import { byId } from "./page.js";
import { tenant } from "./session.js";

// An answer fades while the form asks something else.
function watchForm(form) {
  const contents = () => new URLSearchParams(new FormData(form)).toString();
  const asked = contents();
  const mark = () => byId("main").classList.toggle("edited", contents() !== asked);
  form.addEventListener("input", mark);
}

function offerCopy(button) {
  button.hidden = !navigator.clipboard;
  button.addEventListener("click", async () => {
    const link = new URL(byId(button.dataset.copy).href);
    if (byId("switch-tenant")) link.searchParams.set("tenant", tenant());
    const copied = navigator.clipboard.writeText(link.href);
    button.textContent = await copied.then(() => "Copied", () => "Not copied");
  });
}

export function startQuestions() {
  document.querySelectorAll("form[data-question]").forEach(watchForm);
  document.querySelectorAll("[data-copy]").forEach(offerCopy);
}
