//! Prints an explanation as an indented tree. Each literal is expanded once, and a deep branch
//! continues at the left margin. The tree shows either everything or only the deciding path.

use std::collections::{BTreeSet, VecDeque};
use std::io::{self, Write};
use std::ops::Range;

use super::headline::headline;
use super::{time, words, write_wrapped};
use crate::engine::explain::{Explanation, Finding, FindingKind, Node, Outcome, Step};
use crate::theory::{Number, Term, Verdict};

/// A literal at this depth starts a new tree at the left margin.
const DEEPEST: usize = 14;

/// The number of columns that each level of the tree adds to the margin.
const INDENT: usize = 3;

/// How much of an explanation the tree shows, and how wide it may be.
#[derive(Clone, Copy, Default)]
pub(crate) struct Layout {
    /// Shows only the rules and premises that decide the verdict.
    pub is_brief: bool,
    /// The number of columns at which lines are wrapped.
    pub width: Option<usize>,
}

/// What is printed at one place of the tree.
enum Branch<'a> {
    /// The start of a sentence, up to "is", and the node whose verdict completes it.
    Literal(String, usize),
    /// The lines that describe a rule, and the findings of its step.
    Rule(Vec<String>, &'a [Finding]),
    Finding(&'a Finding),
    Line(String),
}

#[derive(Clone, Copy, PartialEq)]
enum Shown {
    Never,
    Above,
    Below,
}

struct Tree<'a> {
    explanation: &'a Explanation,
    layout: Layout,
    /// Whether the brief layout has left something out.
    is_abridged: bool,
    shown: Vec<Shown>,
    /// The nodes that start trees of their own.
    postponed: VecDeque<usize>,
}

/// Writes everything, without wrapping lines.
pub(crate) fn write(out: &mut impl Write, explanation: &Explanation) -> io::Result<()> {
    write_with(out, explanation, Layout::default())
}

pub(crate) fn write_with(
    out: &mut impl Write,
    explanation: &Explanation,
    layout: Layout,
) -> io::Result<()> {
    if let Some(line) = headline(explanation) {
        write_wrapped(out, &line, ["", ""], layout.width)?;
        writeln!(out)?;
    }
    let (shown, postponed) = (vec![Shown::Never; explanation.nodes.len()], VecDeque::from([0]));
    let mut tree = Tree { explanation, layout, is_abridged: false, shown, postponed };
    while let Some(root) = tree.postponed.pop_front() {
        out.write_all(if root == 0 { b"" } else { b"\n" })?;
        tree.shown[root] = Shown::Never;
        tree.write_from(out, root)?;
    }
    let hint = ["", "This is the deciding path. --full shows everything."].map(str::to_owned);
    let mut footer = time_legend(explanation).chain(hint.into_iter().filter(|_| tree.is_abridged));
    footer.try_for_each(|line| write_wrapped(out, &line, ["", ""], layout.width))
}

impl<'a> Tree<'a> {
    fn write_from(&mut self, out: &mut impl Write, root: usize) -> io::Result<()> {
        // Each entry has a branch, its parent's margin, the prefixes for its first and later lines,
        // and its depth.
        let mut waiting = vec![(self.literal("", root), String::new(), ["", ""], 0)];
        while let Some((branch, margin, [first, below], depth)) = waiting.pop() {
            let (lines, children) = self.open(branch, depth);
            let inner = format!("{margin}{below}");
            let detail = format!("{inner}{}  ", if children.is_empty() { ' ' } else { '│' });
            let (top, wrapped) = (format!("{margin}{first}"), format!("{detail}  "));
            for (nth, line) in lines.iter().enumerate() {
                let margins = [if nth == 0 { &*top } else { &*detail }, &*wrapped];
                write_wrapped(out, line, margins, self.layout.width)?;
            }
            for (from_last, child) in children.into_iter().rev().enumerate() {
                let joint = if from_last == 0 { ["└─ ", "   "] } else { ["├─ ", "│  "] };
                waiting.push((child, inner.clone(), joint, depth + 1));
            }
        }
        Ok(())
    }

    fn literal(&self, lead: &str, node: usize) -> Branch<'a> {
        Branch::Literal(format!("{lead}{} is", words::subject(&self.explanation.nodes[node])), node)
    }

    /// A branch's lines and its children.
    fn open(&mut self, branch: Branch<'a>, depth: usize) -> (Vec<String>, Vec<Branch<'a>>) {
        match branch {
            Branch::Line(line) => (vec![line], Vec::new()),
            Branch::Literal(lead, node) => self.open_node(&lead, node, depth),
            Branch::Rule(lines, findings) => {
                (lines, self.visible(findings, depth).into_iter().map(Branch::Finding).collect())
            }
            Branch::Finding(finding) => {
                let (lines, mut children) = self.open_finding(finding, depth);
                let lead = words::unproved_lead(finding);
                children.extend(finding.unproved.iter().map(|&node| self.literal(lead, node)));
                (lines, children)
            }
        }
    }

    /// Keeps all items, or in the brief layout those that are on the deciding path.
    fn select<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        mut is_deciding: impl FnMut(&T) -> bool,
    ) -> Vec<T> {
        let (kept, left_out): (Vec<_>, Vec<_>) =
            items.into_iter().partition(|it| !self.layout.is_brief || is_deciding(it));
        self.is_abridged |= !left_out.is_empty();
        kept
    }

    /// The findings that a rule shows. Below the first rule, the deciding path omits the facts and
    /// tests of a rule that also has premises with causes of their own.
    fn visible(&mut self, findings: &'a [Finding], depth: usize) -> Vec<&'a Finding> {
        let nodes = &self.explanation.nodes;
        let has_causes = |it: &Finding| {
            it.deciding
                || it.kind == FindingKind::Total
                || !it.unproved.is_empty()
                || !it.kind.stops() && it.nodes.iter().any(|&at| words::has_reasons(&nodes[at]))
        };
        let is_first_rule = depth == 1 && !findings.iter().any(|it| it.deciding);
        let shows_all = is_first_rule || !findings.iter().any(has_causes);
        self.select(findings, |it| shows_all || has_causes(it))
    }

    fn open_finding(&mut self, finding: &Finding, depth: usize) -> (Vec<String>, Vec<Branch<'a>>) {
        use FindingKind::{Arithmetic, Circular, False, Holds, Missing, Total};
        let (all, is_plain) =
            (&self.explanation.nodes, words::is_same_as_node(self.explanation, finding));
        let (node, literal) = match (&finding.nodes[..], finding.kind) {
            (&[node], kind)
                if is_plain || !matches!(kind, Missing | Circular | Total | Arithmetic | False) =>
            {
                (node, words::subject(&all[node]))
            }
            (nodes, kind) => {
                let is_contested = |it: &Node| {
                    it.verdict == Verdict::Undecided
                        || !it.attacks.is_empty()
                        || !it.preferred.is_empty()
                };
                let shown = self.select(nodes.iter().copied(), |&at| match kind {
                    Missing | Circular => at == nodes[0],
                    Total | False => is_contested(&all[at]),
                    _ => true,
                });
                let children = shown.into_iter().map(|node| self.literal("", node));
                return (vec![words::finding(finding)], children.collect());
            }
        };
        let lead = match finding.kind {
            Holds => format!("{literal} is"),
            Missing => format!("{} {literal}, which is", words::needs(finding)),
            Circular => format!("it goes in a circle through {literal}, which is"),
            _ => format!("{}: {literal} is", words::finding(finding)),
        };
        self.open_node(&lead, node, depth)
    }

    fn open_node(&mut self, lead: &str, at: usize, depth: usize) -> (Vec<String>, Vec<Branch<'a>>) {
        let node = &self.explanation.nodes[at];
        let line = |more: &str| vec![format!("{lead} {}{more}", words::standing(node))];
        if !words::has_reasons(node) {
            let cut = node.cut.then(|| format!(" … {}", words::CUT));
            return (line(&cut.unwrap_or_default()), Vec::new());
        }
        // The margin takes about a third of a wrapped line at most.
        let deepest = self.layout.width.map_or(DEEPEST, |it| (it / 3 / INDENT).clamp(2, DEEPEST));
        if self.shown[at] == Shown::Never && depth >= deepest {
            self.shown[at] = Shown::Below;
            self.postponed.push_back(at);
        }
        match self.shown[at] {
            Shown::Above => (line(" (see above)"), Vec::new()),
            Shown::Below => (line(" (see below)"), Vec::new()),
            Shown::Never => {
                self.shown[at] = Shown::Above;
                (line(""), self.reasons(node))
            }
        }
    }

    fn reasons(&mut self, node: &'a Node) -> Vec<Branch<'a>> {
        let explanation = self.explanation;
        let fact = |origin| Branch::Line(format!("it is a fact ({})", words::place(origin)));
        let mut branches: Vec<_> = node.facts.iter().map(fact).collect();
        let is_closest = |step: &Step| step.deciding_findings().count() > 0;
        let is_unproved = node.standing() == Verdict::Unproved;
        for step in self.select(&node.steps, |it| !is_unproved || is_closest(it)) {
            let effect = words::effect(explanation, node, step).to_owned();
            branches.push(Branch::Rule(self.rule(step, vec![effect]), &step.findings));
        }
        let deciding = node.deciding_attack();
        for attack in self.select(&node.attacks, |it| deciding.is_none_or(|own| own == *it)) {
            let mut lines = words::outcome(explanation, node, attack);
            let action =
                attack.value.as_ref().map_or("attacks it".to_owned(), |it| format!("gives {it}"));
            lines[0] = format!("{action} and {}", lines[0]);
            let findings = self.select([&attack.step.findings[..]], |it| {
                attack.outcome != Outcome::Beaten || it.is_empty()
            });
            let findings = findings.first().copied().unwrap_or_default();
            branches.push(Branch::Rule(self.rule(&attack.step, lines), findings));
        }
        for step in self.select(&node.preferred, |it| is_closest(it)) {
            let effect = words::preferred_effect(explanation, node, step);
            branches.push(Branch::Rule(self.rule(step, vec![effect]), &step.findings));
        }
        branches.extend(node.cut.then(|| Branch::Line("… cut here: there is more".to_owned())));
        branches
    }

    /// Completes the lines that describe a rule. The first of them says what the rule does.
    fn rule(&self, step: &Step, mut lines: Vec<String>) -> Vec<String> {
        let rule = &self.explanation.rules[step.rule];
        lines[0] = format!("{} {}", words::rule(rule), lines[0]);
        lines.extend(words::description(rule));
        let bindings = words::bindings(step).filter(|_| !self.layout.is_brief);
        lines.extend(bindings.map(|bindings| format!("with {bindings}")));
        lines
    }
}

/// No type marks an Integer as a time, so the milliseconds of the years 2001 to 2099 count as
/// times.
const LIKELY_TIMES: Range<i64> = 978_307_200_000..4_102_444_800_000;
const MAX_TIME_LINES: usize = 20;

/// A line for each bound of a window, and for each Integer that looks like a time.
fn time_legend(explanation: &Explanation) -> impl Iterator<Item = String> {
    let mut times = BTreeSet::new();
    for node in &explanation.nodes {
        let bounds = node.literal.window.iter().flat_map(|it| [it.start, it.end]);
        times.extend(bounds.filter(|&bound| (LIKELY_TIMES.start / 10..i64::MAX).contains(&bound)));
        let steps = node.steps.iter().chain(node.attacks.iter().map(|it| &it.step));
        let steps = steps.chain(&node.preferred);
        for term in steps.flat_map(|it| &it.bindings).map(|it| &it.1).chain(&node.literal.arguments)
        {
            if let Term::Number(Number::Integer(value)) = term {
                times.extend(LIKELY_TIMES.contains(value).then_some(value));
            }
        }
    }
    times
        .into_iter()
        .take(MAX_TIME_LINES)
        .map(|it| format!("as a time, {it} is {}", time::text(it)))
}
