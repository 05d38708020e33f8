// Adds line numbers, colours and error marks to a text area. The area keeps the editing, with transparent text,
// above a copy of the lines that are in view.

import { highlight } from "./highlight.js";

function element(tag, className, ...children) {
  const node = Object.assign(document.createElement(tag), { className });
  node.append(...children);
  return node;
}

// The daemon counts columns in code points, whereas strings are indexed by UTF-16 code units.
const offsetOf = (line, column) => [...line].slice(0, column - 1).join("").length;

export class CodeArea {
  #area;
  #backdrop = element("div", "backdrop");
  #gutter = element("div", "gutter");
  #lines = [];
  // Each has a line, a column and a severity.
  #marks = [];

  constructor(area) {
    this.#area = area;
    this.#backdrop.ariaHidden = this.#gutter.ariaHidden = "true";
    area.before(this.#gutter, this.#backdrop);
    area.parentElement.classList.add("enhanced");
    area.addEventListener("input", () => this.refresh());
    area.addEventListener("scroll", () => this.#draw());
    area.addEventListener("keydown", (event) => this.#keepIndentation(event));
    new ResizeObserver(() => this.#draw()).observe(area);
    this.refresh();
  }

  // Follows a change of the text, which outdates the marks.
  refresh() {
    this.#lines = this.#area.value.split("\n");
    this.mark([]);
  }

  mark(marks) {
    this.#marks = marks;
    this.#draw();
  }

  get cursor() {
    const lines = this.#area.value.slice(0, this.#area.selectionStart).split("\n");
    return { line: lines.length, column: [...lines.at(-1)].length + 1 };
  }

  // Puts the cursor at a column, or selects the whole line.
  goTo({ line, column }) {
    const area = this.#area;
    const start = this.#lines.slice(0, line - 1).reduce((sum, text) => sum + text.length + 1, 0);
    const text = this.#lines[line - 1] ?? "";
    const from = start + (column ? offsetOf(text, column) : 0);
    area.focus();
    area.setSelectionRange(from, column ? from : start + text.length);
    area.scrollTop = (line - 5) * this.#lineHeight;
    area.scrollLeft = 0;
    this.#draw();
    const left = this.#backdrop.querySelector(`[data-line="${line}"] mark`)?.offsetLeft ?? 0;
    if (left > area.clientWidth * 0.8) area.scrollLeft = left - area.clientWidth / 2;
  }

  get #lineHeight() {
    return parseFloat(getComputedStyle(this.#area).lineHeight);
  }

  #keepIndentation(event) {
    if (event.key !== "Enter" || event.ctrlKey || event.metaKey || event.isComposing) return;
    const { line, column } = this.cursor;
    const [indentation] = this.#lines[line - 1].slice(0, column - 1).match(/^[ \t]*/);
    // Only this command adds to the browser's own undo history.
    if (indentation && document.execCommand("insertText", false, `\n${indentation}`)) event.preventDefault();
  }

  #draw() {
    const { scrollTop, scrollLeft, clientHeight, parentElement } = this.#area;
    const height = this.#lineHeight;
    const first = Math.max(0, Math.floor(scrollTop / height) - 1);
    const [numbers, rows] = [element("div", ""), element("div", "")];
    this.#lines.slice(first, first + Math.ceil(clientHeight / height) + 2).forEach((text, index) => {
      const line = first + index + 1;
      const marks = this.#marks.filter((mark) => mark.line === line);
      const className = marks[0]?.severity ?? "";
      const row = element("div", className, ...highlight(text, parentElement.dataset.grammar));
      row.dataset.line = line;
      for (const { column, severity } of marks) {
        const offset = offsetOf(text, column);
        const [word] = text.slice(offset).match(/^.[^\s(),]*/u) ?? [" "];
        row.append(element("span", "marks", text.slice(0, offset), element("mark", severity, word)));
      }
      rows.append(row);
      numbers.append(element("div", className, line));
    });
    const top = first * height - scrollTop;
    numbers.style.transform = `translateY(${top}px)`;
    rows.style.transform = `translate(${-scrollLeft}px, ${top}px)`;
    this.#gutter.replaceChildren(numbers);
    this.#backdrop.replaceChildren(rows);
  }
}
