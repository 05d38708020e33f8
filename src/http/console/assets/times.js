// Shows times in the browser's zone, and turns the fields for times into pickers.

const ZONE = Intl.DateTimeFormat().resolvedOptions().timeZone;
const MINUTE = 60_000;

function format(date) {
  const seconds = date.getSeconds() ? { second: "2-digit" } : {};
  const day = { year: "numeric", month: "short", day: "numeric" };
  return date.toLocaleString(undefined, { ...day, hour: "2-digit", minute: "2-digit", ...seconds, timeZoneName: "short" });
}

// The local time as a picker holds it: 2027-03-01T09:00, with seconds only if there are any.
function localText(date) {
  const shifted = new Date(date.getTime() - date.getTimezoneOffset() * MINUTE);
  return shifted.toISOString().slice(0, date.getSeconds() ? 19 : 16);
}

function localiseTimes() {
  for (const time of document.querySelectorAll("time:not([title])")) {
    const date = new Date(time.dateTime);
    time.title = time.dateTime;
    if (time.dateTime.endsWith("Z") && !isNaN(date)) time.textContent = format(date);
  }
}

// The field keeps its name and its exact value, and changes only when the user picks a time.
function addPicker(field) {
  const date = new Date(field.dataset.time);
  if (field.value && isNaN(date)) return;
  const picker = Object.assign(document.createElement("input"), { type: "datetime-local", max: "9999-12-31T23:59" });
  picker.dataset.picks = field.name;
  if (field.value) picker.defaultValue = localText(date);
  if (date.getSeconds()) picker.step = "1";
  const original = field.value;
  const copy = () => {
    const picked = new Date(picker.value);
    field.value = picker.value === picker.defaultValue ? original : isNaN(picked) ? "" : picked.toISOString();
  };
  picker.addEventListener("input", copy);
  
  field.type = "hidden";
  field.before(picker);
  field.closest("label").querySelector(".zone").textContent = ZONE;
}

// Replaces the numbers that the daemon has marked as times in an explanation.
function replaceMilliseconds(answer) {
  const times = new Set(answer.dataset.times.split(" "));
  const readable = (number) => (times.has(number) ? localText(new Date(Number(number))).replace("T", " ") : number);
  for (const element of answer.querySelectorAll("svg text, #summary, .reasons li")) {
    const node = element.firstChild;
    const text = node?.data?.replace(/\b\d{13}\b/g, readable);
    if (text === node?.data) continue;
    // A card's width is fixed, so a longer line is set more tightly.
    const width = element.getComputedTextLength?.();
    node.data = text;
    if (width) element.setAttribute("textLength", Math.min(width + 8, element.getComputedTextLength()));
    if (width) element.setAttribute("lengthAdjust", "spacingAndGlyphs");
  }
  answer.querySelector(".legend > span").append(` Times are in ${ZONE}.`);
}

export function startTimes() {
  localiseTimes();
  new MutationObserver(localiseTimes).observe(document.body, { childList: true, subtree: true });
  document.querySelectorAll("input[data-time]").forEach(addPicker);
  document.querySelectorAll("[data-times]:not([data-times=''])").forEach(replaceMilliseconds);
}
