// The script that every page loads. It starts the others once the tab has signed in.

import { startTheories } from "./editor.js";
import { openSession } from "./session.js";
import { startViews } from "./views.js";

openSession(() => {
  startTheories();
  startViews();
  document.querySelector(".marked")?.scrollIntoView({ block: "center" });
});
