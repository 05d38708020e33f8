//! Prints an explanation as an indented tree. Each literal is expanded once, and a deep branch
//! continues at the left margin.

use std::collections::{BTreeSet, VecDeque};
use std::io::{self, Write};
use std::ops::Range;

use super::headline::headline;
use super::{time, words};
use crate::engine::explain::{Explanation, Finding, FindingKind, Node, Step};
use crate::theory::{Number, Printable, Term};

/// A literal at this depth starts a new tree at the left margin.
const DEEPEST: usize = 14;

/// What is printed at one place of the tree.
enum Branch<'a> {
    /// The start of a sentence, up to "is", and the node whose verdict completes it.
    Literal(String, usize),
    /// The lines that describe a rule, and its step.
    Rule(Vec<String>, &'a Step),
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
    shown: Vec<Shown>,
    /// The nodes that start trees of their own.
    postponed: VecDeque<usize>,
}

pub(crate) fn write(out: &mut impl Write, explanation: &Explanation) -> io::Result<()> {
    if let Some(line) = headline(explanation) {
        writeln!(out, "{}\n", Printable(&line))?;
    }
    let shown = vec![Shown::Never; explanation.nodes.len()];
    let mut tree = Tree { explanation, shown, postponed: VecDeque::from([0]) };
    while let Some(root) = tree.postponed.pop_front() {
        out.write_all(if root == 0 { b"" } else { b"\n" })?;
        tree.shown[root] = Shown::Never;
        tree.write_from(out, root)?;
    }
    time_legend(explanation).try_for_each(|line| writeln!(out, "{line}"))
}

impl<'a> Tree<'a> {
    fn write_from(&mut self, out: &mut impl Write, root: usize) -> io::Result<()> {
        // Each entry has a branch, its parent's margin, the prefixes for its first and later lines,
        // and its depth.
        let mut waiting = vec![(self.literal("", root), String::new(), ["", ""], 0)];
        while let Some((branch, margin, [first, below], depth)) = waiting.pop() {
            let (lines, children) = self.open(branch, depth);
            let inner = format!("{margin}{below}");
            writeln!(out, "{margin}{first}{}", Printable(&lines[0]))?;
            for line in &lines[1..] {
                let stem = if children.is_empty() { ' ' } else { '│' };
                writeln!(out, "{inner}{stem}  {}", Printable(line))?;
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
            Branch::Rule(lines, step) => {
                (lines, step.findings.iter().map(Branch::Finding).collect())
            }
            Branch::Finding(finding) => self.open_finding(finding, depth),
        }
    }

    fn open_finding(&mut self, finding: &Finding, depth: usize) -> (Vec<String>, Vec<Branch<'a>>) {
        use FindingKind::{Arithmetic, Circular, False, Holds, Missing, Total};
        let is_plain = words::is_same_as_node(self.explanation, finding);
        let (node, literal) = match (&finding.nodes[..], finding.kind) {
            (&[node], kind)
                if is_plain || !matches!(kind, Missing | Circular | Total | Arithmetic | False) =>
            {
                (node, &self.explanation.nodes[node].literal)
            }
            (nodes, _) => {
                let children = nodes.iter().map(|&node| self.literal("", node));
                return (vec![words::finding(finding)], children.collect());
            }
        };
        let lead = match finding.kind {
            Holds => format!("{literal} is"),
            Missing => format!("it needs {literal}, which is"),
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
        if self.shown[at] == Shown::Never && depth >= DEEPEST {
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

    fn reasons(&self, node: &'a Node) -> Vec<Branch<'a>> {
        let explanation = self.explanation;
        let fact = |origin| Branch::Line(format!("it is a fact ({})", words::place(origin)));
        let steps = node
            .steps
            .iter()
            .map(|step| self.rule(step, vec![words::effect(explanation, node, step).to_owned()]));
        let attacks = node.attacks.iter().map(|attack| {
            let mut lines = words::outcome(explanation, node, attack);
            let action =
                attack.value.as_ref().map_or("attacks it".to_owned(), |it| format!("gives {it}"));
            lines[0] = format!("{action} and {}", lines[0]);
            self.rule(&attack.step, lines)
        });
        let cut = node.cut.then(|| Branch::Line("… cut here: there is more".to_owned()));
        node.facts.iter().map(fact).chain(steps).chain(attacks).chain(cut).collect()
    }

    fn rule(&self, step: &'a Step, mut lines: Vec<String>) -> Branch<'a> {
        let rule = &self.explanation.rules[step.rule];
        lines[0] = format!("{} {}", words::rule(rule), lines[0]);
        lines.extend(words::description(rule));
        lines.extend(words::bindings(step).map(|bindings| format!("with {bindings}")));
        Branch::Rule(lines, step)
    }
}

/// No type marks an Integer as a time, so the milliseconds of the years 2001 to 2099 count as
/// times.
const LIKELY_TIMES: Range<i64> = 978_307_200_000..4_102_444_800_000;
const MOST_TIME_LINES: usize = 20;

/// A line for each bound of a window, and for each Integer that looks like a time.
fn time_legend(explanation: &Explanation) -> impl Iterator<Item = String> {
    let mut times = BTreeSet::new();
    for node in &explanation.nodes {
        let bounds = node.literal.window.iter().flat_map(|it| [it.start, it.end]);
        times.extend(bounds.filter(|&bound| (LIKELY_TIMES.start / 10..i64::MAX).contains(&bound)));
        let steps = node.steps.iter().chain(node.attacks.iter().map(|it| &it.step));
        for term in steps.flat_map(|it| &it.bindings).map(|it| &it.1).chain(&node.literal.arguments)
        {
            if let Term::Number(Number::Integer(value)) = term {
                times.extend(LIKELY_TIMES.contains(value).then_some(value));
            }
        }
    }
    times
        .into_iter()
        .take(MOST_TIME_LINES)
        .map(|it| format!("as a time, {it} is {}", time::text(it)))
}
