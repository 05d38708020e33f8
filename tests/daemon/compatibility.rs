//! What clients and databases in the field rely on. What is in `pinned/` is only ever added to.

use std::collections::BTreeSet;

use prost::Message;
use prost_types::{DescriptorProto, EnumDescriptorProto, FileDescriptorSet};

use crate::daemon::maintenance::run;
use crate::daemon::reads::{predicates, text_of};
use crate::support::proto::{Diagnostic, Mode, Negation};
use crate::support::watcher::{Replica, Watcher};
use crate::support::{DESCRIPTORS, Daemon};

fn describe_enum(scope: &str, definition: &EnumDescriptorProto, lines: &mut BTreeSet<String>) {
    for value in &definition.value {
        lines.insert(format!(
            "value {scope}.{}.{} = {}",
            definition.name(),
            value.name(),
            value.number()
        ));
    }
}

fn describe_message(scope: &str, message: &DescriptorProto, lines: &mut BTreeSet<String>) {
    let scope = format!("{scope}.{}", message.name());
    lines.insert(format!("message {scope}"));
    for field in &message.field {
        let presence = match field.oneof_index {
            Some(_) if field.proto3_optional() => "optional ".into(),
            Some(index) => format!("oneof {} ", message.oneof_decl[index as usize].name()),
            None if field.label() == prost_types::field_descriptor_proto::Label::Repeated => {
                "repeated ".into()
            }
            None => String::new(),
        };
        let kind = field.type_name.as_deref().unwrap_or(field.r#type().as_str_name());
        lines.insert(format!(
            "field {scope}.{} = {}: {presence}{kind}",
            field.name(),
            field.number()
        ));
    }
    message.nested_type.iter().for_each(|nested| describe_message(&scope, nested, lines));
    message.enum_type.iter().for_each(|nested| describe_enum(&scope, nested, lines));
}

/// One line for each thing in the API that a client could notice a change of.
fn describe_api() -> BTreeSet<String> {
    let mut lines = BTreeSet::new();
    for file in FileDescriptorSet::decode(DESCRIPTORS).unwrap().file {
        let package = file.package();
        file.message_type.iter().for_each(|message| describe_message(package, message, &mut lines));
        file.enum_type.iter().for_each(|definition| describe_enum(package, definition, &mut lines));
        let side = |streams, kind| format!("{}{kind}", if streams { "stream " } else { "" });
        for service in &file.service {
            lines.extend(service.method.iter().map(|method| {
                let input = side(method.client_streaming(), method.input_type());
                let output = side(method.server_streaming(), method.output_type());
                format!("rpc {package}.{}.{}: {input} -> {output}", service.name(), method.name())
            }));
        }
    }
    lines
}

#[test]
fn the_api_only_grows() {
    let pinned: BTreeSet<_> = include_str!("pinned/api.txt").lines().map(String::from).collect();
    let current = describe_api();
    let broken: Vec<_> = pinned.difference(&current).collect();
    assert!(broken.is_empty(), "these were changed or removed, which breaks clients: {broken:#?}");
    let added: Vec<_> = current.difference(&pinned).cloned().collect();
    assert!(added.is_empty(), "add these to tests/daemon/pinned/api.txt:\n{}\n", added.join("\n"));
}

/// The text of the pinned database's theory `seats.spl`, which takes several chunks.
fn seats() -> String {
    let line = |seat: usize| {
        let comment = format!("the quick brown fox {} ", seat * seat).repeat(9);
        format!("(given seat {seat} row-{}) ; {comment}\n", seat % 7)
    };
    (0..300).map(line).chain(["(prefer flight missing)\n".into()]).collect()
}

/// Its last two revisions are still in the journal.
#[tokio::test]
async fn a_database_of_format_1_opens_whole() {
    let mut daemon = Daemon::new(&["--scalable", "--negation=strong", "--chase-depth=7"]);
    std::fs::write(daemon.data(), include_bytes!("pinned/format-1.redb")).unwrap();
    let verified = run(&["verify"], &daemon.data());
    assert_eq!(verified.unwrap(), "revision 6 is sound, with 313 conclusions\n");
    daemon.launch();
    let client = daemon.client().await;
    // A write waits for the engine, which must find nothing to correct.
    assert_eq!(client.assert(&["(bird tweety)"]).await.unwrap().revision, 6);

    let status = client.status().await;
    assert_eq!(status.history_id, "0475b9dd940ce23fb7a15b970059f863");
    assert_eq!((status.mode(), status.negation()), (Mode::Scalable, Negation::Strong));
    assert_eq!(
        (status.chase_depth, status.facts, status.rules, status.files_in_error),
        (7, 309, 4, 1)
    );

    let conclusions = client.conclusions().await;
    let (seated, others): (Vec<_>, Vec<_>) =
        conclusions.iter().partition(|it| it.contains("(seat "));
    assert_eq!(seated.len(), 300);
    assert_eq!(others, Vec::from_iter(include_str!("pinned/format-1.txt").lines()));
    assert_eq!(client.query("(seat _ row-3)").await.len(), 43);
    assert!(predicates(&client).await.contains(&"flies/1 2 1 0".into()));
    let mut replica = Replica::default();
    Watcher::after(&client, 0).await.unwrap().follow(&mut replica, 6).await.unwrap();
    assert_eq!(replica.lines(), conclusions);

    let places = |all: &[Diagnostic]| {
        Vec::from_iter(all.iter().map(|it| format!("{} {}", it.line, it.code)))
    };
    let theories = client.theories().await.into_iter().map(|it| {
        let (errors, warnings) = (places(&it.errors), places(&it.warnings));
        format!("{} {} {} {errors:?} {warnings:?}", it.name, it.from_file, it.revision)
    });
    assert_eq!(
        Vec::from_iter(theories),
        [
            r#"rules.spl true 1 ["6 variable-in-fact"] ["5 no-trust", "4 negation-in-recursion"]"#,
            r#"seats.spl false 2 [] ["301 unknown-label"]"#,
            "staff.vada true 1 [] []",
        ]
    );
    assert!(text_of(&client, "seats.spl").await.unwrap() == seats());
    assert_eq!(client.retract(&["(penguin pingu)"]).await.unwrap().verdicts_changed, 4);
}
