// Starts the scripts of the pages that show conclusions.

import { follow } from "./live.js";
import { byId } from "./page.js";
import { fitPictures } from "./pictures.js";

export function startViews() {
  fitPictures();
  if (byId("main").dataset.watch) follow(byId("main").dataset.watch);
}
