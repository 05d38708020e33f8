// Colours source text, one line at a time. The colours carry no meaning that the text lacks.

const SPL_KEYWORDS =
  "given|normally|always|except|prefer|never|unique|claims|meta|predicate|columns|define|scenario|expect|input|sealed|on-demand|decision|and|or|not|unless|during|bind|agg";

// The name of each group is a CSS class. The last alternative consumes a plain word, so that nothing matches inside it.
const GRAMMARS = {
  spl: new RegExp(
    String.raw`(?<comment>;.*)|(?<string>"(?:[^"\\]|\\.)*"?)|(?<variable>\?[^\s()";]+)|(?<keyword>(?<=\()(?:${SPL_KEYWORDS})(?![^\s()]))|(?<numeral>-?\d[\d.]*(?![^\s()]))|(?<bracket>[()]+)|[^\s()";]+`,
    "gi",
  ),
  datalog: /(?<comment>%.*)|(?<string>"(?:[^"\\]|\\.)*"?)|(?<variable>[A-Z_]\w*)|(?<keyword>[@#]\w+|:-|not\b)|(?<numeral>\d+(?:\.\d+)?)|(?<bracket>[()]+)|\w+/g,
};

// A longer line stays plain.
const MAX_LINE_LENGTH = 2000;

// Returns the nodes and strings that show a line.
export function highlight(line, grammar) {
  if (!GRAMMARS[grammar] || line.length > MAX_LINE_LENGTH) return [line];
  const nodes = [];
  let end = 0;
  for (const { 0: textContent, groups, index } of line.matchAll(GRAMMARS[grammar])) {
    const className = Object.keys(groups).find((name) => groups[name]);
    if (!className) continue;
    nodes.push(line.slice(end, index), Object.assign(document.createElement("span"), { className, textContent }));
    end = index + textContent.length;
  }
  return [...nodes, line.slice(end)];
}

// A line with a mark stays plain, so that the mark stands out.
export function highlightListings(root) {
  for (const line of root.querySelectorAll(".listing .source:not([title])")) {
    line.replaceChildren(...highlight(line.textContent, line.closest(".listing").dataset.grammar));
  }
}
