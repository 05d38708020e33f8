//! The API's descriptors, with the conventions by which its messages are JSON.

use std::sync::LazyLock;

use hashbrown::HashMap;
use prost::Message as _;
use prost_types::field_descriptor_proto::{Label, Type};
use prost_types::{DescriptorProto, EnumDescriptorProto, FieldDescriptorProto, FileDescriptorSet};

use crate::grpc::DESCRIPTORS;

// Fields of replies, as `NAME` or `MESSAGE.NAME`, that `--format json` prints in a way of their own.
const INLINED: [&str; 4] = ["literal", "commit", "explanation", "GetTheoryResponse.theory"];
const NULL_IF_EMPTY: [&str; 3] = ["hint", "folder_problem", "Cluster.problem"];
const LEFT_OUT_IF_EMPTY: [&str; 7] = [
    "next_page_token",
    "partial",
    "in_context",
    "CheckResponse.warnings",
    "QueryResponse.warnings",
    "SelectResponse.warnings",
    "ExplainResponse.warnings",
];

// The numbers of descriptors' own fields, by which comments name their places.
const MESSAGES_OF_FILE: i32 = 4;
const SERVICES_OF_FILE: i32 = 6;
const MEMBERS: i32 = 2;
const NESTED_MESSAGES: i32 = 3;

pub(super) static API: LazyLock<Api> = LazyLock::new(Api::read);

#[derive(Default)]
pub(super) struct Api {
    rpcs: Vec<Rpc>,
    messages: HashMap<String, Message>,
    /// The values of each enum but its zero, in lower case and without their prefix.
    enums: HashMap<String, Vec<(u64, String)>>,
}

pub(super) struct Rpc {
    pub name: String,
    pub path: String,
    pub comment: String,
    request: String,
    reply: String,
    is_unary: bool,
}

pub(super) struct Message {
    /// Without those of its package and its parent.
    pub name: String,
    pub comment: String,
    pub fields: Vec<Field>,
    is_map_entry: bool,
}

pub(super) struct Field {
    pub name: String,
    pub number: u32,
    pub comment: String,
    /// Of a message or an enum.
    type_name: String,
    pub kind: Type,
    pub is_repeated: bool,
    /// Being unset differs from being zero.
    pub has_presence: bool,
    pub oneof: Option<i32>,
    pub style: Style,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Style {
    Plain,
    /// Its fields stand beside those of its owner.
    Inlined,
    NullIfEmpty,
    LeftOutIfEmpty,
}

impl Rpc {
    pub fn request(&self) -> &'static Message {
        API.message(&self.request)
    }

    pub fn reply(&self) -> &'static Message {
        API.message(&self.reply)
    }
}

impl Field {
    pub fn message(&self) -> &'static Message {
        API.message(&self.type_name)
    }

    pub fn variants(&self) -> &'static [(u64, String)] {
        &API.enums[&self.type_name]
    }

    /// The field of the values, if this is a list of names and values, which is an object in JSON.
    pub fn map_values(&self) -> Option<&'static Field> {
        let pairs = (self.is_repeated && self.kind == Type::Message).then(|| self.message())?;
        (pairs.is_map_entry || pairs.name == "Binding").then(|| &pairs.fields[1])
    }
}

impl Api {
    /// The unary RPCs, and GetTheory, whose pieces join into one reply.
    pub fn posted(&self) -> impl Iterator<Item = &Rpc> {
        self.rpcs.iter().filter(|rpc| rpc.is_unary || rpc.name == "GetTheory")
    }

    pub fn message(&self, name: &str) -> &Message {
        &self.messages[name]
    }

    fn read() -> Self {
        let mut api = Self::default();
        for file in FileDescriptorSet::decode(DESCRIPTORS).unwrap_or_default().file {
            let places = file.source_code_info.iter().flat_map(|info| &info.location);
            let comments: HashMap<_, _> =
                places.map(|it| (&it.path[..], it.leading_comments())).collect();
            let comment = |path: &[i32]| {
                Vec::from_iter(comments.get(path).unwrap_or(&"").split_whitespace()).join(" ")
            };
            file.enum_type.iter().for_each(|it| api.add_enum(it));
            for (at, message) in (0..).zip(&file.message_type) {
                api.add_message(message, &[MESSAGES_OF_FILE, at], &comment);
            }
            for (at, rpc) in (0..).zip(file.service.iter().flat_map(|service| &service.method)) {
                let dashed = |it: char| {
                    it.is_uppercase().then_some('-').into_iter().chain(it.to_lowercase())
                };
                api.rpcs.push(Rpc {
                    name: rpc.name().to_owned(),
                    path: format!(
                        "/v1/{}",
                        String::from_iter(rpc.name().chars().flat_map(dashed).skip(1))
                    ),
                    comment: comment(&[SERVICES_OF_FILE, 0, MEMBERS, at]),
                    request: short_name(rpc.input_type()),
                    reply: short_name(rpc.output_type()),
                    is_unary: !rpc.client_streaming() && !rpc.server_streaming(),
                });
            }
        }
        api
    }

    fn add_enum(&mut self, descriptor: &EnumDescriptorProto) {
        let Some((zero, others)) = descriptor.value.split_first() else { return };
        let prefix = zero.name().trim_end_matches("UNSPECIFIED");
        let variants = others.iter().map(|it| {
            (it.number() as u64, it.name().strip_prefix(prefix).unwrap_or(it.name()).to_lowercase())
        });
        let earlier = self.enums.insert(descriptor.name().to_owned(), variants.collect());
        assert!(earlier.is_none(), "two enums are named {}", descriptor.name());
    }

    fn add_message(
        &mut self,
        descriptor: &DescriptorProto,
        path: &[i32],
        comment: &dyn Fn(&[i32]) -> String,
    ) {
        descriptor.enum_type.iter().for_each(|it| self.add_enum(it));
        for (at, nested) in (0..).zip(&descriptor.nested_type) {
            self.add_message(nested, &[path, &[NESTED_MESSAGES, at]].concat(), comment);
        }
        let name = descriptor.name().to_owned();
        let read = |(at, it)| field(&name, it, comment(&[path, &[MEMBERS, at]].concat()));
        let message = Message {
            fields: (0..).zip(&descriptor.field).map(read).collect(),
            comment: comment(path),
            is_map_entry: descriptor.options.as_ref().is_some_and(|it| it.map_entry()),
            name: name.clone(),
        };
        let earlier = self.messages.insert(name, message);
        assert!(earlier.is_none(), "two messages are named {}", descriptor.name());
    }
}

fn short_name(name: &str) -> String {
    name.rsplit('.').next().unwrap_or_default().to_owned()
}

fn field(owner: &str, descriptor: &FieldDescriptorProto, comment: String) -> Field {
    let (name, kind) = (descriptor.name().to_owned(), descriptor.r#type());
    let is_repeated = descriptor.label() == Label::Repeated;
    let is_among =
        |list: &[&str]| list.contains(&&*name) || list.contains(&&*format!("{owner}.{name}"));
    let style = match () {
        () if is_among(&INLINED) && kind == Type::Message && !is_repeated => Style::Inlined,
        () if is_among(&NULL_IF_EMPTY) => Style::NullIfEmpty,
        () if is_among(&LEFT_OUT_IF_EMPTY) => Style::LeftOutIfEmpty,
        () => Style::Plain,
    };
    Field {
        name,
        number: descriptor.number() as u32,
        comment,
        type_name: short_name(descriptor.type_name()),
        kind,
        is_repeated,
        has_presence: descriptor.oneof_index.is_some() || kind == Type::Message,
        oneof: descriptor.oneof_index,
        style,
    }
}
