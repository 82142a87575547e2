// The address says what is shown: `#job=ID`, `#again=ID` to run that job again, `#model=` with a name or a job's id for
// new rows, or else a new job.

import { byId, show } from "./dom.js";
import { refreshHistory } from "./history.js";
import { openJob } from "./job.js";
import { isName, refreshModels, showModel } from "./models.js";
import { forgetFiles, openUpload, startAfresh } from "./upload.js";

let view = new AbortController();

/** Returns the id of the view's heading. */
function route() {
  view.abort();
  view = new AbortController();
  const [, kind, id = ""] = /^#(job|model|again)=([\w.-]+)(&|$)/.exec(location.hash) ?? [];
  show({ upload: kind !== "job", job: kind === "job" });
  if (kind === "job") openJob(id, view.signal);
  else openUpload(kind === "model" ? id : "", kind === "again" ? id : "", view.signal);
  showModel(kind === "model" && isName(id) ? id : "", view.signal);
  refreshLists();
  return kind === "job" ? "job-title" : "upload-title";
}

function refreshLists() {
  refreshHistory();
  refreshModels();
}

window.addEventListener("hashchange", () => byId(route()).focus());
// Nothing of the last owner's may stay on the screen.
window.addEventListener("ownerchange", () => {
  for (const list of ["history", "models"]) byId(list).replaceChildren();
  forgetFiles();
  route();
});
// Jobs and models may have been sent from elsewhere meanwhile.
document.addEventListener("visibilitychange", () => document.hidden || refreshLists());
for (const link of ["home", "new-job"]) byId(link).addEventListener("click", () => startAfresh(""));
route();
