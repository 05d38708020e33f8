// Starts the scripts of the pages that show conclusions and change facts.

import { follow } from "./live.js";
import { byId } from "./page.js";
import { fitPictures } from "./pictures.js";
import { startQuestions } from "./questions.js";
import { startTimes } from "./times.js";
import { runWriteForm } from "./writes.js";

export function startViews() {
  // This comes first, because it notes the markup as the daemon sent it.
  if (byId("main").dataset.version) follow(byId("main").dataset.version);
  startTimes();
  startQuestions();
  fitPictures();
  if (byId("write")) runWriteForm(byId("write"));
}
