// Edits and deletes a theory. The tab keeps each unsaved text together with the revision from which it started,
// so a text can never be saved over a version that its author has not seen.

import { CodeArea } from "./code-area.js";
import { highlightListings } from "./highlight.js";
import { byId } from "./page.js";
import { messageOf, newRequestId, post, tenant } from "./session.js";

const PROGRESS = { preview: "Trying the change…", save: "Saving…" };
const NO_REPLY = {
  preview: "The daemon did not answer. Your work is still here.",
  save: "The daemon did not answer, so the change may or may not have been saved. It is safe to try again: the change is made only once.",
};

// `start` distinguishes the drafts that began with an earlier version or with a file.
const draftKey = (name, start = "") => JSON.stringify(["draft", tenant(), name, start]);

function placeOf(hash) {
  const [, line, column] = hash.match(/^#line-(\d+)(?:-(\d+))?$/) ?? [];
  return line && { line: Number(line), column: Number(column ?? 0) };
}

function say(text, kind) {
  const notice = Object.assign(document.createElement("div"), { className: `notice ${kind}`, role: "alert", textContent: text });
  byId("outcome").replaceChildren(notice);
}

// Sends a draft and shows the reply. Returns "saved", "answered" or "unanswered", and the address of a saved theory.
async function submit(action, draft) {
  const outcome = byId("outcome");
  const buttons = document.querySelectorAll("#preview, #save");
  const showBusy = (isBusy) => {
    outcome.ariaBusy = isBusy ? "true" : null;
    byId("progress").textContent = isBusy ? PROGRESS[action] : "";
    for (const button of buttons) button.ariaDisabled = String(isBusy);
  };
  showBusy(true);
  try {
    const response = await post(`/edit/${action}`, draft);
    if (response.status === 204) return { state: "saved", address: response.headers.get("Location") };
    // After such a status, which a proxy may have sent, the write may still have been made.
    if (response.status >= 500) {
      say(`${NO_REPLY[action]} (${response.status}: ${await messageOf(response)})`, "error");
      return { state: "unanswered" };
    }
    if (response.headers.get("Content-Type")?.startsWith("text/html")) {
      outcome.innerHTML = await response.text();
      highlightListings(outcome);
    } else {
      say(await messageOf(response), "error");
    }
    return { state: "answered" };
  } catch {
    say(NO_REPLY[action], "error");
    return { state: "unanswered" };
  } finally {
    showBusy(false);
    outcome.classList.remove("outdated");
    outcome.scrollIntoView({ block: "nearest" });
  }
}

// Gives a request the id of the previous one if the two are equal, so that the daemon recognises a retry.
function identify(request, previous) {
  const content = JSON.stringify([request.name, request.text, request.note, request.revision]);
  return { content, id: content === previous?.content ? previous.id : newRequestId() };
}

class Editor {
  #form;
  #key;
  #area = byId("text");
  #code;
  #revision;
  #lastSave;
  // The texts of saves that got no reply.
  #unconfirmed = [];
  #savedText = this.#area.defaultValue;
  #isStored = true;

  constructor(form) {
    this.#form = form;
    this.#key = draftKey(form.dataset.name, form.dataset.start);
    this.#load(JSON.parse(sessionStorage.getItem(this.#key)));
    this.#code = new CodeArea(this.#area);
    if (placeOf(location.hash)) this.#code.goTo(placeOf(location.hash));

    form.addEventListener("input", () => this.#store());
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      this.#submit(event.submitter.value);
    });
    this.#area.addEventListener("input", () => byId("outcome").classList.add("outdated"));
    this.#area.addEventListener("keydown", (event) => {
      if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) byId("preview").click();
    });
    for (const type of ["input", "selectionchange", "keyup", "click"]) this.#area.addEventListener(type, () => this.#showCursor());
    byId("name")?.addEventListener("input", () => this.#chooseGrammar());
    byId("outcome").addEventListener("click", (event) => this.#act(event));
    byId("discard").addEventListener("click", () => this.#discard());
    // Closing the tab loses a stored draft too. Following a link of the console does not, and neither does the
    // reload of a hidden page.
    addEventListener("beforeunload", (event) => {
      const staysInTab = this.#isStored && (byId("main").hidden || document.activeElement.closest("a, .bar"));
      // A browser lets a page ask only after the user has interacted with it.
      if (this.#hasChanges && !staysInTab && navigator.userActivation.hasBeenActive) event.preventDefault();
    });
  }

  get #hasChanges() {
    return this.#area.value !== this.#savedText || this.#unconfirmed.length > 0;
  }

  #load(draft) {
    this.#revision = draft?.revision ?? Number(this.#form.dataset.revision);
    this.#unconfirmed = draft?.unconfirmed ?? [];
    this.#lastSave = draft?.lastSave;
    for (const field of this.#form.querySelectorAll("input, textarea")) field.value = draft?.fields[field.id] ?? field.defaultValue;
    byId("draft-notice").hidden = !draft;
    this.#chooseGrammar();
  }

  #store() {
    const fields = Object.fromEntries([...this.#form.querySelectorAll("input, textarea")].map((field) => [field.id, field.value]));
    const draft = { fields, revision: this.#revision, unconfirmed: this.#unconfirmed, lastSave: this.#lastSave };
    sessionStorage.removeItem(this.#key);
    try {
      if (this.#hasChanges) sessionStorage.setItem(this.#key, JSON.stringify(draft));
      this.#isStored = true;
    } catch {
      this.#isStored = false;
      byId("progress").textContent = "The browser has no room to keep this draft.";
    }
  }

  #discard() {
    if (!confirm("Discard your draft?")) return;
    this.#load(null);
    this.#store();
    this.#code.refresh();
    byId("outcome").classList.add("outdated");
  }

  #chooseGrammar() {
    if (byId("name")) this.#area.parentElement.dataset.grammar = /\.(lp|vada)$/i.test(byId("name").value.trim()) ? "datalog" : "spl";
    this.#code?.refresh();
  }

  #showCursor() {
    const { line, column } = this.#code.cursor;
    byId("position").textContent = `Line ${line}, column ${column}`;
  }

  // Handles the links and buttons in a reply.
  #act(event) {
    const target = event.target.closest("a, button");
    const place = target?.hash && placeOf(target.hash);
    if (place) {
      event.preventDefault();
      this.#code.goTo(place);
    } else if (target?.id === "allow-empty") {
      this.#submit("save", !byId("outcome").classList.contains("outdated"));
    } else if (target?.id === "rebase") {
      // A merge that predates the latest keystrokes would drop them.
      if (byId("outcome").classList.contains("outdated")) this.#submit("preview");
      else this.#rebase(Number(target.dataset.revision), target.dataset.text ?? this.#area.value);
    }
  }

  #rebase(revision, text) {
    [this.#revision, this.#area.value, this.#unconfirmed] = [revision, text, []];
    this.#code.refresh();
    this.#store();
    const line = text.split("\n").findIndex((it) => it.startsWith("<<<<<<<")) + 1;
    if (line) this.#code.goTo({ line });
    say(line ? "Resolve the marked places, and then preview or save." : "Your text is ready. Preview it, or save it.", line ? "" : "success");
  }

  async #submit(action, allowsEmpty = false) {
    if (byId("outcome").ariaBusy) return;
    const [text, unconfirmed] = [this.#area.value, this.#unconfirmed];
    const name = byId("name")?.value.trim() ?? this.#form.dataset.name;
    const draft = { name, text, note: byId("note")?.value ?? "", revision: this.#revision, unconfirmed, allows_empty: allowsEmpty };
    if (action === "save") {
      // The draft records the save first, because the user may reload the page before the reply comes.
      this.#lastSave = identify(draft, this.#lastSave);
      this.#unconfirmed = [...new Set([...unconfirmed, text])];
      draft.request_id = this.#lastSave.id;
      this.#store();
    }
    this.#area.readOnly = action === "save";
    const { state, address } = await submit(action, draft);
    if (state === "saved") {
      [this.#savedText, this.#unconfirmed] = [text, []];
      this.#store();
      return location.assign(address);
    }
    this.#area.readOnly = false;
    if (state === "answered") this.#unconfirmed = unconfirmed;
    this.#store();
    if (this.#area.value !== text) return byId("outcome").classList.add("outdated");
    const links = [...byId("outcome").querySelectorAll(".notice a[href^='#line-']")];
    this.#code.mark(links.map((link) => ({ ...placeOf(link.hash), severity: link.closest(".error") ? "error" : "warning" })));
  }
}

function runDeletion(form) {
  const draft = { name: form.dataset.name, text: null, note: "", revision: Number(form.dataset.revision) };
  let lastSave;
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (byId("outcome").ariaBusy) return;
    draft.note = byId("note").value;
    lastSave = identify(draft, lastSave);
    const { address } = await submit(event.submitter.value, { ...draft, request_id: lastSave.id });
    if (address) location.assign(address);
  });
  byId("outcome").addEventListener("click", ({ target }) => {
    if (target.id !== "rebase") return;
    draft.revision = Number(target.dataset.revision);
    byId("preview").click();
  });
  byId("preview").click();
}

export function startTheories() {
  if (byId("editor")) new Editor(byId("editor"));
  if (byId("deletion")) runDeletion(byId("deletion"));
  if (byId("edit") && sessionStorage.getItem(draftKey(byId("edit").dataset.name))) byId("edit").textContent = "Continue your draft";
  highlightListings(document);
}
