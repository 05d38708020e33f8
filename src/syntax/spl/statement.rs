//! Reads statements into a theory.

use std::cell::LazyCell;

use hashbrown::{HashMap, HashSet};
use rayon::prelude::*;

use super::form::{Form, Items, Kind};
use super::lexer::Lexer;
use super::literal::{is_rule, read_given, refuse_timed_rule};
use super::pieces::Piece;
use super::report::{Read, Refused, Report};
use super::rule::{RuleReader, read_label};
use super::vocabulary::{Keyword, Statement};
use super::{declaration, scenario, term, unique};
use crate::syntax::ParseOptions;
use crate::syntax::repeats::repeats;
use crate::theory::{
    Declaration, Diagnostic, Fact, Heading, LabelReference, MOST_TYPED_RULES, Origin, Position,
    Priority, RuleKind, Symbol, Theory,
};

pub(in crate::syntax) fn parse(
    name: &str,
    text: &str,
    options: ParseOptions,
) -> Result<Theory, Vec<Diagnostic>> {
    let (mut reader, pieces) = (Reader::new(options), Piece::whole(text).cut());
    if pieces.len() > 1 {
        reader.read_together(&pieces);
    }
    // An error may come of a cut, and what follows it is read differently.
    if pieces.len() == 1 || !reader.report.errors.is_empty() {
        reader = Reader::new(options);
        reader.read(Piece::whole(text));
        reader.theory.facts.shrink_to_fit();
        reader.theory.rules.shrink_to_fit();
        reader.theory.priorities.shrink_to_fit();
    }
    reader.check_labels();
    reader.check_notes();
    Ok(Theory { name: name.to_owned(), warnings: reader.report.finish(name)?, ..reader.theory })
}

/// Appends to a list, with ample room for the later pieces. Doubling it again and again would
/// touch twice the memory, and fresh pages are the greatest cost of reading. Spare room costs none.
fn append<T>(statements: &mut Vec<T>, more: &mut Vec<T>, pieces_left: usize) {
    if statements.len() + more.len() > statements.capacity() {
        // If the guess is too large to be had, the list just grows as usual.
        let _ = statements.try_reserve(more.len() * (pieces_left + 1) * 3 / 2);
    }
    statements.append(more);
}

struct Reader {
    options: ParseOptions,
    theory: Theory,
    report: Report,
    rules: RuleReader,
    claimants: HashMap<Symbol, u32>,
    /// The label of each `meta`.
    noted: Vec<(Symbol, Position)>,
    warned_of_trust: bool,
    /// It has read nothing but facts, rules and priorities.
    is_plain: bool,
}

impl Reader {
    fn new(options: ParseOptions) -> Self {
        Self {
            options,
            theory: Theory::default(),
            report: Report::default(),
            rules: RuleReader::new(options.negation),
            claimants: HashMap::new(),
            noted: Vec::new(),
            warned_of_trust: false,
            is_plain: true,
        }
    }

    fn read(&mut self, piece: Piece<'_>) {
        let mut lexer =
            Lexer::new(piece.text, self.options.max_nesting).starting_on(piece.first_line);
        while let Some(form) = lexer.next(&mut self.report) {
            let is_list = form.is_list();
            if form.word() != Some("#lang") {
                self.statement(form, None);
            }
            if !is_list {
                lexer.skip_line();
            }
        }
    }

    /// Other threads read the next pieces while this one takes in the last.
    fn read_together(&mut self, pieces: &[Piece<'_>]) {
        let (options, mut pieces_left) = (self.options, pieces.len());
        let (mut ready, mut next) = (Vec::<(Piece<'_>, Self)>::new(), Vec::new());
        for round in pieces.chunks(16 * rayon::current_num_threads()).chain([&[][..]]) {
            let read = |&piece| {
                let mut reader = Self::new(options);
                reader.read(piece);
                (piece, reader)
            };
            rayon::in_place_scope(|scope| {
                scope.spawn(|_| round.par_iter().map(read).collect_into_vec(&mut next));
                for (piece, reader) in ready.drain(..) {
                    pieces_left -= 1;
                    self.take_in(piece, reader, pieces_left);
                }
            });
            if !self.report.errors.is_empty() {
                return;
            }
            std::mem::swap(&mut ready, &mut next);
        }
    }

    /// A piece whose meaning may depend on what came before is read again.
    fn take_in(&mut self, piece: Piece<'_>, mut read: Self, pieces_left: usize) {
        if !(read.is_plain && read.report.is_empty()) {
            return self.read(piece);
        }
        append(&mut self.theory.facts, &mut read.theory.facts, pieces_left);
        append(&mut self.theory.rules, &mut read.theory.rules, pieces_left);
        append(&mut self.theory.priorities, &mut read.theory.priorities, pieces_left);
    }

    fn statement(&mut self, form: Form<'_>, claimant: Option<u32>) {
        // The error is in the report, and the next statement is read all the same.
        let _: Read<()> = self.try_statement(form, Origin { position: form.position(), claimant });
    }

    fn try_statement(&mut self, form: Form<'_>, origin: Origin) -> Read<()> {
        let call = form.call().and_then(|(word, rest)| Some((Statement::of(word)?, rest)));
        let has_flaw = || form.0.iter().any(|node| node.kind == Kind::Flawed);
        self.is_plain &= call.is_some_and(|(statement, _)| statement.is_plain());
        match call {
            Some((Statement::Claims, rest)) => return self.claims(rest, origin),
            _ if !self.report.errors.is_empty() && has_flaw() => {}
            Some((Statement::Given, rest)) => self.fact(rest, origin)?,
            Some((Statement::Always, _)) => self.rule(form, RuleKind::Strict, origin)?,
            Some((Statement::Normally, _)) => self.rule(form, RuleKind::Defeasible, origin)?,
            Some((Statement::Except, _)) => self.rule(form, RuleKind::Defeater, origin)?,
            Some((Statement::Never, _)) => self.rule(form, RuleKind::Constraint, origin)?,
            Some((Statement::Prefer, rest)) => self.priorities(rest, origin)?,
            Some((Statement::Unique, rest)) => {
                self.theory.uniques.push(unique::read(rest, origin, &mut self.report)?);
            }
            Some((Statement::Meta, rest)) => self.note(rest, origin.position),
            Some((Statement::Predicate, rest)) => self.declaration(rest, origin.position),
            Some((Statement::Columns, rest)) => self.heading(rest, origin.position)?,
            Some((Statement::Scenario, rest)) => {
                let scenario =
                    scenario::read(rest, origin.position, &mut self.rules, &mut self.report)?;
                self.theory.scenarios.push(scenario);
            }
            Some((Statement::Trust, _)) => self.warn_of_trust(form),
            None => return Err(self.refuse_unknown(form)),
        }
        Ok(())
    }

    fn fact(&mut self, rest: Items<'_>, origin: Origin) -> Read<()> {
        let literal = read_given(rest, origin.position, &mut self.report)?;
        self.theory.facts.push(Fact { literal, origin });
        Ok(())
    }

    fn rule(&mut self, form: Form<'_>, kind: RuleKind, origin: Origin) -> Read<()> {
        self.theory.rules.push(self.rules.read(form, kind, origin, &mut self.report)?);
        Ok(())
    }

    fn priorities(&mut self, labels: Items<'_>, Origin { position, .. }: Origin) -> Read<()> {
        let mut previous = None;
        for label in labels {
            let loser =
                LabelReference { source: None, label: read_label(label, &mut self.report)? };
            if let Some(winner) = previous.replace(loser.clone()) {
                self.theory.priorities.push(Priority { winner, loser, position });
            }
        }
        if labels.count() < 2 {
            let message = "`prefer` takes at least two labels";
            return Err(self.report.refuse(
                position,
                "shape",
                message,
                "write `(prefer winner loser)`",
            ));
        }
        Ok(())
    }

    fn claims(&mut self, mut rest: Items<'_>, origin: Origin) -> Read<()> {
        let Some(who) = rest.next().filter(|who| !who.is_list()) else {
            let (message, hint) = ("`claims` names nobody", "write `(claims who STATEMENT…)`");
            return Err(self.report.refuse(origin.position, "shape", message, hint));
        };
        let who = term::name(who, &mut self.report)?;
        let claimant = *self.claimants.entry(who).or_insert_with_key(|who| {
            self.theory.claimants.push(who.clone());
            self.theory.claimants.len() as u32 - 1
        });
        // How many values the latest `:key` has had; `None` before any key and after a statement.
        let mut values = None;
        for item in rest {
            // Stored theories may have `(unique …)`, `(scenario …)` or `(columns …)` as the value of a key.
            let statement = item.call().and_then(|call| Statement::of(call.0));
            let is_statement = || {
                statement.is_some_and(|it| {
                    !matches!(it, Statement::Unique | Statement::Scenario | Statement::Columns)
                })
            };
            values = match values {
                _ if item.word().is_some_and(|word| word.starts_with(':')) => Some(0),
                Some(count) if !item.is_list() || (count == 0 && !is_statement()) => {
                    Some(count + 1)
                }
                _ => {
                    self.statement(item, Some(claimant));
                    None
                }
            };
        }
        Ok(())
    }

    fn declaration(&mut self, mut rest: Items<'_>, position: Position) {
        let Some(predicate) = rest.next().and_then(note_name) else { return };
        self.theory.declared.push(predicate.clone());
        let arguments = rest.next().and_then(|list| declaration::arguments(list, &mut self.report));
        self.theory.declarations.extend(arguments.map(|arguments| Declaration {
            predicate,
            arguments,
            position,
        }));
    }

    fn heading(&mut self, rest: Items<'_>, position: Position) -> Read<()> {
        let mut names =
            rest.map(|it| term::name(it, &mut self.report)).collect::<Read<Vec<_>>>()?;
        if names.is_empty() {
            let hint = "write `(columns predicate name…)`";
            return Err(self.report.refuse(
                position,
                "shape",
                "`columns` names no predicate",
                hint,
            ));
        }
        self.theory.headings.push(Heading { predicate: names.remove(0), names });
        Ok(())
    }

    fn note(&mut self, mut rest: Items<'_>, position: Position) {
        let Some(label) = rest.next().and_then(note_name) else { return };
        for (key, values) in rest.filter_map(Form::call) {
            if key == "description" {
                let words: Vec<_> = values.filter_map(term::note).collect();
                self.theory.descriptions.insert(label.clone(), words.join(" "));
            } else if key == "allow" {
                self.theory
                    .allowed
                    .entry(label.clone())
                    .or_default()
                    .extend(values.filter_map(note_name));
            }
        }
        self.noted.push((label, position));
    }

    fn check_notes(&mut self) {
        const CODE: &str = "stray-meta";
        let mut stray: HashSet<_> = self.noted.iter().map(|it| &it.0).collect();
        let labels = || self.theory.rules.iter().filter_map(|rule| rule.label.as_ref());
        let allowed =
            self.theory.allowed.iter().filter(|it| it.1.iter().any(|code| code.as_str() == CODE));
        for label in allowed.map(|it| it.0).chain(labels()) {
            if stray.is_empty() {
                return;
            }
            stray.remove(label);
        }
        for (count, (label, position)) in
            self.noted.iter().filter(|it| stray.contains(&it.0)).enumerate()
        {
            let is_close = |known: &&Symbol| {
                known.len().max(label.len()) < 64
                    && strsim::osa_distance(label, known) <= label.len() / 4
            };
            let hint = match labels()
                .take(if count < 10 { MOST_TYPED_RULES } else { 0 })
                .find(is_close)
            {
                Some(known) => format!("did you mean `{}`?", known.as_str()),
                None => format!("if it is a note on something else, add `(allow {CODE})` to it"),
            };
            let message = format!("no rule of this source has the label `{}`", label.as_str());
            self.report.warn(*position, CODE, message, hint);
        }
    }

    fn warn_of_trust(&mut self, form: Form<'_>) {
        if !std::mem::replace(&mut self.warned_of_trust, true) {
            let message = format!("{form} has no effect: no trust weights are computed");
            let hint = "every claim counts in full; rank rules with `prefer`";
            self.report.warn(form.position(), "no-trust", message, hint);
        }
    }

    fn refuse_unknown(&mut self, form: Form<'_>) -> Refused {
        let hint = match form.call() {
            Some((word, rest))
                if Keyword::of(word) == Some(Keyword::During)
                    && rest.clone().next().is_some_and(is_rule) =>
            {
                return refuse_timed_rule(form.position(), &mut self.report);
            }
            Some((word, _)) => {
                let is_close =
                    |known: &&str| word.len() < 12 && strsim::osa_distance(word, known) <= 2;
                match Statement::WORDS.iter().map(|entry| entry.0).find(is_close) {
                    Some(known) => format!("did you mean `{known}`?"),
                    None => "start it with given, always, normally, except, prefer or never".into(),
                }
            }
            None if form.text().starts_with(['#', '/', '%']) => "a comment starts with `;`".into(),
            None => "a statement stands in parentheses, such as `(given (bird tweety))`".into(),
        };
        self.report.refuse(form.position(), "statement", format!("{form} is not a statement"), hint)
    }

    /// Refuses a label that stands twice, and splits each `source#label` that is not itself a label.
    fn check_labels(&mut self) {
        let Theory { rules, priorities, .. } = &mut self.theory;
        for [rule, first] in repeats(rules, |rule| rule.label.as_ref()) {
            let (label, line) = (rule.name(), first.origin.position.line);
            let message = format!("the label `{label}` is already used on line {line}");
            let hint = "give one of the rules another label";
            self.report.refuse(rule.origin.position, "duplicate-label", message, hint);
        }
        let labels =
            LazyCell::new(|| HashSet::<_>::from_iter(rules.iter().flat_map(|it| &it.label)));
        for reference in priorities.iter_mut().flat_map(|pair| [&mut pair.winner, &mut pair.loser])
        {
            if reference.label.as_bytes().contains(&b'#')
                && !labels.contains(&reference.label)
                && let Some((source, label)) = reference.label.rsplit_once('#')
            {
                let source = Some(Box::new(Symbol::new(source)));
                *reference = LabelReference { source, label: Symbol::new(label) };
            }
        }
    }
}

fn note_name(form: Form<'_>) -> Option<Symbol> {
    term::note(form).map(|text| Symbol::new(&text))
}
