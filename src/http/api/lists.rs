//! Writes the long lists of Check and Query as JSON text.
//!
//! The conversion by descriptors takes longer than finding the answers does. This file writes the same
//! text for the items of the two lists, and leaves all other fields to the descriptors.

use std::fmt::Write;

use serde_json::Value;

use crate::grpc::json::{self, to_json, to_text};
use crate::grpc::proto::term::Kind;
use crate::grpc::{Wire, literals, proto};
use crate::theory::Verdict;

fn quoted(text: &str) -> Value {
    text.into()
}

fn verdict(number: i32) -> Value {
    Verdict::decode(number).map(json::verdict).into()
}

/// Writes a reply whose list has been taken out. JSON fields are sorted, and the list is the first.
fn with_list<T>(
    (name, items): (&str, impl IntoIterator<Item = T>),
    mut others: Value,
    write: impl Fn(&mut String, T) -> std::fmt::Result,
) -> String {
    let mut text = format!("{{\"{name}\":[");
    for (at, item) in items.into_iter().enumerate() {
        text.extend((at > 0).then_some(','));
        write(&mut text, item).expect("writing to memory succeeds");
    }
    others.as_object_mut().map(|it| it.remove(name));
    text + "]," + &to_text(&others)[1..]
}

/// The reply to a Check, in which each answer names the literal that was asked about.
pub(super) fn check_text(mut reply: proto::CheckResponse, asked: &[proto::Literal]) -> String {
    let answers = std::mem::take(&mut reply.answers).into_iter().zip(asked);
    with_list(("answers", answers), to_json(&reply), |text, (answer, asked)| {
        let literal = match asked.text.as_str() {
            "" => literals::ground(asked).ok().map(|it| it.to_string()).into(),
            written => quoted(written),
        };
        let proto::Answer { proved, verdict: own, opposite } = answer;
        let (own, opposite) = (verdict(own), verdict(opposite));
        write!(
            text,
            r#"{{"literal":{literal},"opposite":{opposite},"proved":{proved},"verdict":{own}}}"#
        )
    })
}

pub(super) fn query_text(mut reply: proto::QueryResponse) -> String {
    let conclusions = std::mem::take(&mut reply.conclusions);
    with_list(("conclusions", conclusions), to_json(&reply), |text, conclusion| {
        let Some(proto::Literal { text: literal, predicate, arguments, negated, window: None }) =
            &conclusion.literal
        else {
            return text.write_str(&to_text(&to_json(&conclusion)));
        };
        text.push_str(r#"{"arguments":["#);
        for (at, argument) in arguments.iter().enumerate() {
            text.extend((at > 0).then_some(','));
            match &argument.kind {
                Some(Kind::Symbol(symbol)) => write!(text, "{}", quoted(symbol))?,
                Some(Kind::Integer(number)) => write!(text, "{number}")?,
                _ => text.push_str(&to_text(&to_json(argument))),
            }
        }
        let (literal, predicate) = (quoted(literal), quoted(predicate));
        let verdict = verdict(conclusion.verdict);
        write!(
            text,
            r#"],"literal":{literal},"negated":{negated},"predicate":{predicate},"verdict":{verdict}}}"#
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lists_are_written_as_the_descriptors_would_write_them() {
        let texts =
            ["open", r#"(not (p a "b\"c" -7 8.50 1e-3 0))"#, "(during (on ann) 1 inf)", "(p é)"];
        let structured =
            |text: &str| proto::Literal::from(&text.parse::<crate::Literal>().unwrap());
        let mut asked = texts.map(structured);
        let warnings = vec![proto::Diagnostic { code: "tie".into(), ..Default::default() }];
        for count in [0, texts.len()] {
            let conclusion = |(literal, verdict): (&proto::Literal, _)| proto::Conclusion {
                literal: Some(literal.clone()),
                verdict,
            };
            let reply = proto::QueryResponse {
                revision: 3,
                conclusions: asked[..count].iter().zip(1..).map(conclusion).collect(),
                next_page_token: "t".repeat(count),
                warnings: warnings.clone(),
            };
            assert_eq!(query_text(reply.clone()), to_text(&to_json(&reply)));
        }
        asked[1].text.clear();
        let answer = |verdict| proto::Answer { proved: verdict < 3, verdict, opposite: 3 };
        let answers = (1..=4).map(answer).collect();
        let reply = proto::CheckResponse { revision: 3, answers, warnings, inconclusive: true };
        let mut expected = to_json(&reply);
        json::label_answers(&mut expected, &asked);
        assert_eq!(check_text(reply, &asked), to_text(&expected));
    }
}
