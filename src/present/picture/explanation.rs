//! Draws an explanation as a tree of cards. The literal is at the top, the rules for and against it
//! are below it, and their premises are below them. A repeated literal is named but not expanded.

use std::collections::VecDeque;

use super::{Card, Edge, EdgeEnd, Picture, Target, TextStyle};
use crate::engine::explain::{Attack, Explanation, FindingKind, Node, Origin, Outcome, Step};
use crate::present::{summary, words};
use crate::theory::Verdict;

/// A larger picture is unreadable, and the cost of the layout is quadratic in the number of cards.
const MAX_CARDS: usize = 240;
/// The most facts, and the most findings, that one card lists.
const MAX_ITEMS: usize = 8;
const LEFT_OUT: &str = "… there is more";

#[derive(Clone, Copy)]
enum Branch<'a> {
    Literal(usize),
    Support(&'a Node, &'a Step),
    Attack(&'a Node, &'a Attack),
    Preferred(&'a Node, &'a Step),
}

/// A branch, with the CSS class and the end of the edge to its parent.
type Child<'a> = (Branch<'a>, &'static str, EdgeEnd);

fn line_of(origin: &Origin) -> Option<Target> {
    Some(Target::Line { source: origin.source.clone()?, line: origin.position.line })
}

impl Picture {
    pub fn of_explanation(explanation: &Explanation) -> Self {
        Self::down_to(explanation, usize::MAX)
    }

    /// Draws as many rows of rules as fit in `width`, and always the first row.
    pub fn of_top_of_explanation(explanation: &Explanation, width: f64) -> Self {
        let mut picture = Self::down_to(explanation, 1);
        for last_row in (3..).step_by(2) {
            let deeper = Self::down_to(explanation, last_row);
            if deeper.cards.len() == picture.cards.len() || deeper.width() > width {
                break;
            }
            picture = deeper;
        }
        picture
    }

    /// Draws the rows from 0 to `last_row`. Odd rows hold rules. The cards of the last row list
    /// their premises as text.
    fn down_to(explanation: &Explanation, last_row: usize) -> Self {
        let mut picture =
            Self { title: summary(explanation), cards: Vec::new(), edges: Vec::new() };
        let (mut waiting, mut is_shown) =
            (VecDeque::from([(Branch::Literal(0), 0)]), vec![false; explanation.nodes.len()]);
        while let Some((branch, row)) = waiting.pop_front() {
            let (mut card, mut children) = match branch {
                Branch::Literal(at) => {
                    let is_repeat = std::mem::replace(&mut is_shown[at], true);
                    literal(
                        explanation,
                        &explanation.nodes[at],
                        picture.cards.is_empty(),
                        is_repeat,
                    )
                }
                Branch::Support(node, step) => support(explanation, node, step),
                Branch::Attack(node, it) => attack(explanation, node, it),
                Branch::Preferred(node, step) => {
                    let effect = words::preferred_effect(explanation, node, step);
                    rule(explanation, step, "rule idle", vec![(TextStyle::Label, effect, None)])
                }
            };
            if row == last_row {
                list_premises(explanation, &mut card, std::mem::take(&mut children));
            }
            let upper = picture.cards.len();
            let room = MAX_CARDS - 1 - picture.edges.len();
            if children.len() > room {
                card.add(TextStyle::Prose, LEFT_OUT, None);
            }
            for (child, class, end) in children.into_iter().take(room) {
                picture.edges.push(Edge { upper, lower: picture.edges.len() + 1, class, end });
                waiting.push_back((child, row + 1));
            }
            picture.cards.push(card);
        }
        picture
    }
}

fn list_premises(explanation: &Explanation, card: &mut Card, premises: Vec<Child<'_>>) {
    for (branch, ..) in premises.iter().take(MAX_ITEMS) {
        let Branch::Literal(at) = *branch else { continue };
        let (node, subject) = (&explanation.nodes[at], words::subject(&explanation.nodes[at]));
        card.add(TextStyle::Premise, &subject, Some(Target::Literal(subject.clone())));
        card.add(TextStyle::Prose, &words::standing(node), own_line(node));
    }
    if premises.len() > MAX_ITEMS {
        card.add(TextStyle::Prose, LEFT_OUT, None);
    }
}

/// Returns a link to the source line, if the literal is supported only by one fact.
fn own_line(node: &Node) -> Option<Target> {
    node.facts.first().filter(|_| !words::has_reasons(node)).and_then(line_of)
}

fn literal<'a>(
    explanation: &Explanation,
    node: &'a Node,
    is_asked: bool,
    is_repeat: bool,
) -> (Card, Vec<Child<'a>>) {
    let standing = match node.standing() {
        Verdict::Unproved => "unproved",
        Verdict::Undecided => "undecided",
        _ if node.potential.is_some() => "undecided",
        _ => "proved",
    };
    let mut card = Card::new(format!("literal {standing}{}", if is_asked { " asked" } else { "" }));
    let subject = words::subject(node);
    card.add(TextStyle::Title, &subject, (!is_asked).then(|| Target::Literal(subject.clone())));
    let has_reasons = words::has_reasons(node);
    card.add(TextStyle::Label, &words::standing(node), own_line(node));
    if is_repeat && has_reasons {
        card.add(TextStyle::Prose, "explained where it first stands", None);
        return (card, Vec::new());
    }
    for fact in node.facts.iter().filter(|_| has_reasons).take(MAX_ITEMS) {
        card.add(TextStyle::Prose, &format!("a fact ({})", words::place(fact)), line_of(fact));
    }
    if node.cut || node.facts.len() > MAX_ITEMS {
        card.add(TextStyle::Prose, LEFT_OUT, None);
    }
    let supports = node.steps.iter().map(|step| {
        (Branch::Support(node, step), support_class(explanation, node, step), EdgeEnd::ArrowUp)
    });
    let attacks = node.attacks.iter().map(|attack| {
        let class = if attack.outcome == Outcome::Beaten { "against beaten" } else { "against" };
        (Branch::Attack(node, attack), class, EdgeEnd::BarUp)
    });
    let preferred =
        node.preferred.iter().map(|step| (Branch::Preferred(node, step), "idle", EdgeEnd::BarUp));
    (card, supports.chain(attacks).chain(preferred).collect())
}

/// Returns the CSS class of a supporting rule. Only a rule that certainly applies gets `for`.
fn support_class(explanation: &Explanation, node: &Node, step: &Step) -> &'static str {
    match node.standing() == Verdict::Unproved || step.findings.iter().any(|it| it.kind.stops()) {
        true => "idle",
        false if step.findings.iter().any(|it| explanation.is_open(it)) => "open",
        false => "for",
    }
}

fn support<'a>(explanation: &Explanation, node: &Node, step: &Step) -> (Card, Vec<Child<'a>>) {
    let class = format!("rule {}", support_class(explanation, node, step));
    let effect = (TextStyle::Label, words::effect(explanation, node, step).to_owned(), None);
    rule(explanation, step, &class, vec![effect])
}

fn attack<'a>(explanation: &Explanation, node: &Node, attack: &Attack) -> (Card, Vec<Child<'a>>) {
    let class =
        if attack.outcome == Outcome::Beaten { "rule against beaten" } else { "rule against" };
    let action = attack.value.as_ref().map_or("attacks".to_owned(), |it| format!("gives {it}"));
    let priority = attack.priority.as_ref().and_then(|it| line_of(it.origin.as_ref()?));
    let lines = words::outcome(explanation, node, attack).into_iter().enumerate();
    let texts = lines.map(|(nth, line)| match nth {
        0 => (TextStyle::Label, format!("{action} and {line}"), None),
        _ => (TextStyle::Prose, line, priority.clone()),
    });
    rule(explanation, &attack.step, class, texts.collect())
}

fn rule<'a>(
    explanation: &Explanation,
    step: &Step,
    class: &str,
    outcome: Vec<(TextStyle, String, Option<Target>)>,
) -> (Card, Vec<Child<'a>>) {
    let (rule, mut card, mut children) =
        (&explanation.rules[step.rule], Card::new(class), Vec::new());
    card.add(TextStyle::Title, &words::rule(rule), line_of(&rule.origin));
    outcome.into_iter().for_each(|(style, text, target)| card.add(style, &text, target));
    words::description(rule).iter().for_each(|text| card.add(TextStyle::Prose, text, None));
    words::bindings(step).iter().for_each(|text| card.add(TextStyle::Code, text, None));
    let mut described = step.findings.iter().filter(|it| !words::is_same_as_node(explanation, it));
    for finding in described.by_ref().take(MAX_ITEMS) {
        let mark = match finding.kind.stops() {
            true => '✗',
            false if explanation.is_open(finding) => '?',
            false => '✓',
        };
        card.add(TextStyle::Code, &format!("{mark} {}", words::finding(finding)), None);
    }
    described.take(1).for_each(|_| card.add(TextStyle::Prose, LEFT_OUT, None));
    for finding in &step.findings {
        let (class, end) = match finding.kind {
            FindingKind::Missing | FindingKind::Circular => ("idle", EdgeEnd::ArrowUp),
            FindingKind::Absent => ("idle", EdgeEnd::BarUp),
            kind if kind.stops() => ("against", EdgeEnd::BarUp),
            _ => ("premise", EdgeEnd::ArrowUp),
        };
        children.extend(finding.nodes.iter().map(|&node| (Branch::Literal(node), class, end)));
        let unproved = finding.unproved.iter();
        children.extend(unproved.map(|&node| (Branch::Literal(node), "idle", EdgeEnd::ArrowUp)));
    }
    (card, children)
}
