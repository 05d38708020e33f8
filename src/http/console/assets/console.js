// The script that every page loads. It starts the others once the tab has signed in.

import { runEditor } from "./editor.js";
import { byId } from "./page.js";
import { openSession } from "./session.js";
import { startViews } from "./views.js";

openSession(() => {
  if (byId("editor")) runEditor(byId("editor"));
  startViews();
  document.querySelector(".marked")?.scrollIntoView({ block: "center" });
});
