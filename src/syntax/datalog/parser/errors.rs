//! Produces the message for a syntax error. An unsupported feature is reported by its name.

use std::fmt;

use super::statements::{Expected, Parser, comparison};
use crate::syntax::datalog::lexer::{Token, TokenKind};
use crate::syntax::report::{ErrorReported, Excerpt};
use crate::theory::Position;

/// The name of an unsupported feature, and a hint on what to write instead.
type Feature = (&'static str, &'static str);

const AGGREGATE: Feature =
    ("this form of aggregate", "there are `msum(X, <C>)`, `mcount`, `mmin`, `mmax` and `mavg`");
const CHOICE: Feature =
    ("a choice rule", "write a pair of rules, as in `p :- not no_p.` and `no_p :- not p.`");

impl<'t> Parser<'t> {
    pub fn unsupported(&mut self, position: Position, feature: &str, hint: &str) -> ErrorReported {
        self.report.refuse(position, "unsupported", format!("{feature} is not supported"), hint)
    }

    pub fn is_at_negated_atom(&self) -> bool {
        // `-n < X` negates a `#const`, not an atom.
        (self.token.is("-") || self.token.is("~"))
            && self.ahead.kind == TokenKind::Name
            && !self.continues_term(self.third_token())
    }

    /// Refuses the next token.
    #[cold]
    pub fn unexpected(&mut self, expected: Expected) -> ErrorReported {
        let Self { previous, token, .. } = *self;
        if matches!(token.kind, TokenKind::UnclosedString | TokenKind::UnclosedComment) {
            let (what, hint) = match token.kind {
                TokenKind::UnclosedString => ("string", r#"end it with `"` on the same line"#),
                _ => ("comment", "end it with `*%`; a `%` inside hides the rest of its line"),
            };
            let message = format!("this {what} is never closed");
            return self.report.refuse(token.position, "unclosed", message, hint);
        }
        if token.kind == TokenKind::Script {
            let hint = "work the values out beforehand, and give them as facts";
            return self.unsupported(token.position, "`#script`", hint);
        }
        if matches!(
            expected,
            Expected::AfterHead | Expected::AfterCondition | Expected::AfterDirective
        ) && self.may_start_statement()
        {
            self.is_at_statement = true;
            let hint = match expected {
                Expected::AfterCondition => "add `.`, or `,` if the body goes on",
                _ => "add `.`",
            };
            return self.report.refuse(previous.end(), "syntax", "a full stop is missing", hint);
        }
        if let Some((feature, hint)) = self.feature(expected) {
            return self.unsupported(token.position, feature, hint);
        }
        if let Some(hint) = self.directive_hint() {
            let kind = match (token.kind, self.is_gringo, expected) {
                (TokenKind::Annotation, true, _) => "external function",
                (TokenKind::Annotation, false, _) => "annotation",
                (_, false, Expected::Term) if self.ahead.is("(") => "Skolem function",
                (_, false, Expected::Condition) if self.ahead.is("(") => "graph function",
                _ => "directive",
            };
            return self.unsupported(token.position, &format!("the {kind} {token}"), hint);
        }
        let message = format!("expected {}, found {token}", expected.description());
        let position = if token.kind == TokenKind::End { previous.end() } else { token.position };
        self.report.refuse(position, "syntax", message, self.hint(expected))
    }

    fn may_start_statement(&self) -> bool {
        let starts = matches!(
            self.token.kind,
            TokenKind::Name | TokenKind::Directive | TokenKind::Annotation
        );
        self.token.kind == TokenKind::End
            || (starts && self.token.position.line > self.previous.position.line)
    }

    /// Refuses a head that does not start as an atom does.
    pub fn refuse_head(&mut self) -> ErrorReported {
        let position = self.token.position;
        if !self.is_at_term() || self.is_at_negated_atom() || self.token.is("(") {
            return self.unexpected(Expected::Head);
        }
        let first = self.token;
        if let Err(refused) = self.term() {
            return refused;
        }
        let is_comparison = comparison(self.token).is_some();
        if self.token.is("{") || (is_comparison && self.ahead.is("{")) {
            self.unsupported(position, CHOICE.0, CHOICE.1)
        } else if is_comparison {
            let hint = "to forbid that two values differ, write a constraint: `:- body, X != Y.`";
            self.unsupported(position, "an equality or comparison as a head", hint)
        } else if self.token.kind == TokenKind::Directive {
            self.unexpected(Expected::Head)
        } else {
            let message = format!("expected an atom, found {first}");
            self.report.refuse(position, "syntax", message, PREDICATE_HINT)
        }
    }

    /// Refuses `name(…)` where a term belongs.
    pub fn refuse_function(&mut self, name: Token<'_>) -> ErrorReported {
        const AGGREGATES: [&str; 9] =
            ["sum", "prod", "count", "min", "max", "avg", "union", "median", "maxcount"];
        let is_named = |name: &str| AGGREGATES.contains(&name);
        if !self.is_gringo
            && (is_named(name.text) || name.text.strip_prefix('m').is_some_and(is_named))
        {
            return self.unsupported(name.position, &format!("the aggregate {name}"), AGGREGATE.1);
        }
        const FUNCTIONS: [&str; 5] = ["index_of", "split", "join", "size", "replace"];
        let is_built_in = FUNCTIONS.contains(&name.text) || name.text.starts_with("as_");
        if name.text.contains(':') || (is_built_in && !self.is_gringo) {
            let hint = "work the value out beforehand, or write the rule in SPL, which has more";
            return self.unsupported(name.position, &format!("the function {name}"), hint);
        }
        let hint = "make its parts arguments of the predicate: `p(f,X)` for `p(f(X))`";
        self.unsupported(name.position, &format!("the function term {name}"), hint)
    }

    fn feature(&self, expected: Expected) -> Option<Feature> {
        use Expected::{AfterCondition, AfterHead, Closing, Condition, Directive, Head, Term};
        Some(match (self.token.text, expected) {
            ("{", Head | AfterHead) => CHOICE,
            ("[" | "<" | "<-", Head | Condition) | ("@", AfterHead | AfterCondition)
                if !self.is_gringo =>
            {
                (
                    "a temporal operator or interval",
                    "make the time an argument, or use SPL's `during`",
                )
            }
            ("$", _) if self.ahead.is("{") => (
                "a parameter in this place",
                "in Vadalog, `${name}` may stand where a constant may",
            ),
            ("*", Term) if !self.is_gringo && self.previous.is("(") => {
                ("`dom(*)`", "test the variables with `is_not_null`")
            }
            _ if ["SELECT", "WITH"].contains(&self.previous.text) => {
                ("SQL as a body", "write the query as atoms and conditions")
            }
            ("|" | "&", AfterCondition | Expected::AfterOperand)
                if !self.is_gringo && self.previous.kind == TokenKind::Variable =>
            {
                ("a union or intersection of sets", "give each member as a fact")
            }
            ("{", Term) if !self.is_gringo => ("a set", "give each member as a fact"),
            ("{", _) if self.is_gringo => {
                ("an aggregate without `#count`", "write `#count { X : p(X) }` in the body")
            }
            ("#count" | "#sum" | "#min" | "#max", _) if self.is_gringo => (
                "an aggregate in a head, a term or another aggregate",
                "give its value a name in the body: `N = #count { X : p(X) }`",
            ),
            ("{" | "#count" | "#sum" | "#min" | "#max", _) => AGGREGATE,
            ("[", Term) => ("a list", "give each element as a fact, with its index"),
            ("-" | "~", Head | Condition | Directive(_)) if self.ahead.kind == TokenKind::Name => {
                ("classical negation", "use a predicate such as `no_p`, or write the rule in SPL")
            }
            (";" | "|" | ",", AfterHead) => {
                ("disjunction", "write a pair of rules, as in `p :- not q.` and `q :- not p.`")
            }
            (";" | "|" | "||" | "or", AfterCondition) => ("disjunction", "write two rules"),
            (":", AfterHead | AfterCondition) if !self.ahead.is("-") && !self.ahead.is("=") => {
                ("a conditional literal", "name the counterexample with a rule, and use `not`")
            }
            (":~" | "#minimize" | "#maximize" | "#minimise" | "#maximise", _) => {
                ("optimisation", "add it to the output of `ceteris ground`, for the solver")
            }
            ("not", Head) => ("`not` in a head", "write a constraint: `:- body, p.`"),
            ("not", Condition) => ("double negation", "name `not p` with a rule, and negate that"),
            ("&", Head | Condition) => ("a theory atom", "ground this program with gringo"),
            ("?-" | "?", Head | AfterHead) => {
                ("a query", "use `ceteris query` or `ceteris reason`")
            }
            (",", Closing(_)) => ("a tuple", "make its parts arguments of the predicate"),
            ("&" | "?" | "^" | "~", _) if self.is_gringo => {
                ("a bitwise operator", "use `/`, `\\` and `**` with powers of 2")
            }
            (".." | ";", Closing(_) | Expected::AfterArgument | AfterCondition)
                if !self.is_gringo =>
            {
                ("a range or pool in Vadalog", "list the facts, or put them in a .lp file")
            }
            ("**" | "^", _) if !self.is_gringo => ("a power operator", "write `math:pow(A,B)`"),
            ("\\", _) if !self.is_gringo => ("a remainder operator", "write `math:mod(A,B)`"),
            (_, AfterCondition) if comparison(self.token).is_some() => {
                ("a chain of comparisons", "write `A < B, B < C`")
            }
            _ => return None,
        })
    }

    fn directive_hint(&self) -> Option<&'static str> {
        let is_known = match self.is_gringo {
            true => ["#const", "#show", "#defined", "#inf", "#sup"].contains(&self.token.text),
            false => ["@input", "@output", "@bind", "@mapping", "@post", "#T", "#F"]
                .contains(&self.token.text),
        };
        let is_directive = matches!(self.token.kind, TokenKind::Directive | TokenKind::Annotation);
        (is_directive && !is_known).then_some(match self.is_gringo {
            true => "a .lp file has `#const`, `#show` and `#defined`",
            false => {
                "a .vada file has `@input`, `@output`, `@bind`, `@mapping`, `@post`, `#T` and `#F`"
            }
        })
    }

    fn hint(&self, expected: Expected) -> &'static str {
        let first = self.token.text.chars().next().unwrap_or(' ');
        match self.token.text {
            "//" | "/*" | "#" => "a comment starts with `%`",
            "(" | ";" if expected == Expected::Head => "if this is SPL, end the name in `.spl`",
            "&&" | "&" | "and" => "separate conditions with `,`",
            "!" | "\\+" | "\\" => "write `not p` for absence, and `!=` for inequality",
            "<-" if expected != Expected::Head => "`<-` is an arrow; to compare, write `X < -1`",
            ":" | "<" | "=" if expected == Expected::AfterHead => "a rule is `head :- body.`",
            "'" | "‘" | "’" | "“" | "”" | "„" => "put text in straight double quotes",
            _ if self.token.kind == TokenKind::Variable && self.ahead.is("(") => PREDICATE_HINT,
            _ if self.token.kind == TokenKind::Sign && first.is_alphabetic() => {
                "gringo's names are ASCII; put other text in quotes"
            }
            _ if self.token.kind == TokenKind::Sign && !first.is_ascii_graphic() => {
                "delete it, or put it in a string"
            }
            _ if matches!(expected, Expected::InAggregate(_)) && !self.is_gringo => AGGREGATE.1,
            _ if matches!(expected, Expected::InAggregate(_)) => {
                "write `#sum { W,X : p(X,W), q(X) }`"
            }
            _ if matches!(expected, Expected::AfterArgument | Expected::Closing(_)) => {
                "arguments are separated by `,` and closed by `)`; text goes in double quotes"
            }
            _ => "a fact is `p(a,1).` and a rule is `q(X) :- p(X,Y), Y > 0.`",
        }
    }
}

const PREDICATE_HINT: &str = "a predicate starts with a lower-case letter";

/// The token as a message quotes it.
impl fmt::Display for Token<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.kind {
            TokenKind::End => out.write_str("the end of the text"),
            _ => Excerpt(self.text).fmt(out),
        }
    }
}
