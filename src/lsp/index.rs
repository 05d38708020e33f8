//! The names that the files of one scope mention, and what each mention refers to.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use hashbrown::HashSet;
use lsp_types::{Location, Uri};

use super::text::Text;
use super::workspace::{Scope, Workspace};

use crate::sources::{self, real_path};
use crate::syntax::{self, Language, Mention, NameKind, Outline, ParseOptions, Qualifier, Role};
use crate::theory::{Diagnostic, LabelReference, Position, Symbol};

/// One version of a theory file.
pub(super) struct ParsedText {
    pub text: Text,
    pub outline: Outline,
    /// The labels of its rules.
    labels: HashSet<Symbol>,
}

impl ParsedText {
    pub fn new(name: &str, text: String, options: ParseOptions) -> Self {
        let outline = sources::outline(name, &text, options);
        let labels = outline.mentions.iter().filter(|it| declares(it, NameKind::Label));
        let labels = labels.map(|it| it.name.clone()).collect();
        Self { text: Text::new(text), outline, labels }
    }
}

pub(super) fn declares(mention: &Mention, kind: NameKind) -> bool {
    mention.kind == kind && mention.role == Role::Declaration
}

#[derive(Clone)]
pub(super) struct TheoryFile {
    /// The name that priorities know the source by.
    pub name: String,
    pub path: PathBuf,
    pub uri: Uri,
    pub parsed: Rc<ParsedText>,
}

impl TheoryFile {
    pub fn is_spl(&self) -> bool {
        Language::of(&self.name).is_none_or(|it| it == Language::Spl)
    }
}

/// A mention, with its file.
#[derive(Clone, Copy)]
pub(super) struct Occurrence<'i> {
    pub file: &'i TheoryFile,
    pub mention: &'i Mention,
}

impl Occurrence<'_> {
    pub fn location(self) -> Location {
        let range = self.file.parsed.text.range(&self.mention.span);
        Location { uri: self.file.uri.clone(), range }
    }

    /// `file:line`, for a message.
    pub fn place(self) -> String {
        format!("{}:{}", self.file.name, self.location().range.start.line + 1)
    }
}

/// What a mention refers to, apart from the name. Two mentions refer to the same thing if their
/// names and their owners are equal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Owner<'i> {
    /// A predicate, which all files share whatever its number of arguments.
    Folder,
    /// The rule with this label in the named source.
    RuleIn(&'i str),
    /// A definition of the named source.
    FunctionIn(&'i str),
    /// A variable of the rule or definition that starts at this position of the named source.
    VariableIn(&'i str, Position),
    /// A label that names no rule, or several.
    Unresolved,
}

#[derive(Clone, Default)]
pub(super) struct Index {
    /// By source name.
    pub theories: BTreeMap<String, TheoryFile>,
    /// The tables and the skipped files, each with the predicate that it is named after.
    pub tables: Vec<(PathBuf, Symbol)>,
    /// The errors for the files and folders that could not be read.
    pub unreadable: Vec<Diagnostic>,
}

impl Index {
    /// Reads the files of a scope. Only those whose text differs from that in `previous` are parsed.
    pub fn build(workspace: &Workspace, scope: &Scope, previous: &Self) -> Self {
        let (set, options) = (workspace.sources(scope), workspace.settings.load);
        let (tables, uri_of) = (set.files_named_after_predicates(), workspace.uris());
        let mut index = Self { theories: BTreeMap::new(), tables, unreadable: set.errors };
        for mut file in set.theories {
            if let Err(error) = file.read(options.max_file_bytes, syntax::decode) {
                index.unreadable.push(error);
                continue;
            }
            let known = previous.theories.get(&file.name).map(|it| &it.parsed);
            let parsed = match known.filter(|it| it.text.as_str() == file.text) {
                Some(unchanged) => Rc::clone(unchanged),
                None => Rc::new(ParsedText::new(&file.name, file.text, options.parse)),
            };
            let (name, uri) = (file.name, uri_of(&file.path));
            index.theories.insert(name.clone(), TheoryFile { name, path: file.path, uri, parsed });
        }
        index
    }

    pub fn file_at(&self, path: &Path) -> Option<&TheoryFile> {
        let same_spelling = self.theories.values().find(|it| it.path == path);
        let path = real_path(path);
        same_spelling.or_else(|| self.theories.values().find(|it| real_path(&it.path) == path))
    }

    /// All mentions, in the order of source names and then of the text.
    pub fn occurrences(&self) -> impl Iterator<Item = Occurrence<'_>> {
        self.theories.values().flat_map(|file| {
            file.parsed.outline.mentions.iter().map(move |mention| Occurrence { file, mention })
        })
    }

    /// The mentions that refer to the same thing as `target`, which is one of them.
    pub fn occurrences_of<'i>(
        &'i self,
        target: Occurrence<'i>,
    ) -> impl Iterator<Item = Occurrence<'i>> {
        let (name, owner) = (&target.mention.name, self.owner(target));
        self.occurrences().filter(move |&it| it.mention.name == *name && self.owner(it) == owner)
    }

    pub fn owner<'i>(&'i self, Occurrence { file, mention }: Occurrence<'i>) -> Owner<'i> {
        let rule_source = match (mention.kind, mention.role) {
            (NameKind::Predicate, _) => return Owner::Folder,
            (NameKind::Function, _) => return Owner::FunctionIn(&file.name),
            (NameKind::Variable, _) => return Owner::VariableIn(&file.name, mention.statement),
            (NameKind::Label, Role::Priority) => {
                let source = match &mention.qualifier {
                    Some(Qualifier::Source(source)) => Some(Box::new(source.clone())),
                    _ => None,
                };
                self.resolve(file, &LabelReference { source, label: mention.name.clone() })
            }
            (NameKind::Label, _) => file.parsed.labels.contains(&mention.name).then_some(file),
        };
        rule_source.map_or(Owner::Unresolved, |it| Owner::RuleIn(&it.name))
    }

    /// The file of the rule that a priority in the file `own` refers to.
    pub fn resolve<'i>(
        &'i self,
        own: &'i TheoryFile,
        reference: &LabelReference,
    ) -> Option<&'i TheoryFile> {
        let sources: BTreeMap<_, _> =
            self.theories.iter().map(|it| (it.0.as_str(), it.1)).collect();
        reference.source_among(own, &sources, |file, label| file.parsed.labels.contains(label))
    }

    /// The tables and skipped files that are named after a predicate.
    pub fn tables_of(&self, predicate: &Symbol) -> impl Iterator<Item = &Path> {
        self.tables.iter().filter(move |it| it.1 == *predicate).map(|it| it.0.as_path())
    }
}

/// A place in a file of an index.
#[derive(Clone, Copy)]
pub(super) struct Cursor<'i> {
    pub index: &'i Index,
    pub file: &'i TheoryFile,
    pub offset: usize,
}

impl<'i> Cursor<'i> {
    /// The mention that the cursor is in, or at the end of.
    pub fn occurrence(self) -> Option<Occurrence<'i>> {
        let mentions = &self.file.parsed.outline.mentions;
        let earlier = &mentions[..mentions.partition_point(|it| it.span.start <= self.offset)];
        let mention = earlier.last().filter(|it| self.offset <= it.span.end)?;
        Some(Occurrence { file: self.file, mention })
    }
}
