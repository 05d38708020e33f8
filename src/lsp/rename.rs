//! Renames a predicate, a label, a definition or a variable, or refuses with a reason.
//!
//! A rename must not change what the policy means.
//!
//! 1. Every file must parse, or a mention could be missed.
//! 2. The name must be one that only SPL files give, rather than a table, a request or a document.
//! 3. The edited files are parsed again. Each mention must refer to the same thing as before, which
//!    rules out collisions and new names that are syntax.

use std::collections::HashMap;
use std::ops::Range;
use std::rc::Rc;

use lsp_types::{TextEdit, Uri, WorkspaceEdit};

use super::index::{Cursor, Index, Occurrence, Owner, ParsedText};
use super::workspace::{Scope, Workspace};
use crate::sources::real_path;
use crate::syntax::cursor::{parse_name, spell_name};
use crate::syntax::{NameKind, ParseOptions, Qualifier, Role};
use crate::theory::access::{PERMIT, REQUEST_PREDICATES};
use crate::theory::{Diagnostic, Symbol};

/// The reason for refusing a rename, as a message for the user.
type Refusal = String;

/// The replacements in each source, in the order of its text.
type Edits<'i> = HashMap<&'i str, Vec<(Range<usize>, String)>>;

pub(super) struct Rename<'i> {
    index: &'i Index,
    pub target: Occurrence<'i>,
    occurrences: Vec<Occurrence<'i>>,
}

impl<'i> Rename<'i> {
    /// Finds the mentions of the name at the cursor, and checks that the name can be changed.
    pub fn prepare(cursor: Cursor<'i>) -> Result<Self, Refusal> {
        let index = cursor.index;
        if let Some(error) = first_error(index) {
            return Err(format!("a rename could miss a mention until this is fixed: {error}"));
        }
        let target = (cursor.occurrence())
            .ok_or("only a predicate, a label, a definition or a variable can be renamed")?;
        let rename = Self { index, target, occurrences: index.occurrences_of(target).collect() };
        match rename.reason_to_keep_name() {
            Some(reason) => Err(format!("`{}` cannot be renamed: {reason}", rename.old_name())),
            None => Ok(rename),
        }
    }

    fn old_name(&self) -> &str {
        &self.target.mention.name
    }

    fn is_predicate(&self) -> bool {
        self.target.mention.kind == NameKind::Predicate
    }

    /// The old name as the user would write it.
    pub fn placeholder(&self) -> String {
        match self.target.mention.kind {
            NameKind::Predicate | NameKind::Label => spell_name(self.old_name()),
            NameKind::Function | NameKind::Variable => self.old_name().to_owned(),
        }
    }

    /// What the user still has to do after a rename, outside the folder.
    pub fn reminder(&self) -> Option<String> {
        self.is_predicate().then(|| {
            format!(
                "Only this folder's files are changed. Facts and theories that were sent to a \
                daemon, and programs that ask about `{}`, keep the old name.",
                self.old_name()
            )
        })
    }

    fn reason_to_keep_name(&self) -> Option<String> {
        let of_mention = |it: &Occurrence<'_>| {
            let reason = match it.mention.role {
                _ if !it.file.is_spl() => "only SPL files are changed, and Datalog mentions it",
                Role::Field => "the documents of a decision have it as a field",
                Role::Input => "requests give its facts, as it is an input",
                Role::OutputKey => "the documents of a decision have it as a key",
                Role::EscapedPlaceholder => "a template spells it with escapes",
                _ => return None,
            };
            Some(format!("{reason} ({})", it.place()))
        };
        if let Some(reason) = self.occurrences.iter().find_map(of_mention) {
            return Some(reason);
        } else if self.index.owner(self.target) == Owner::Unresolved {
            return Some("the label does not name exactly one rule of this folder".into());
        } else if !self.is_predicate() {
            return None;
        }
        let defines = |it: &Occurrence<'_>| matches!(it.mention.role, Role::Head | Role::Fact);
        use_outside_theories(self.index, &self.target.mention.name).or_else(|| {
            let reason = "no file has a fact or a rule for it, so its facts come from elsewhere";
            (!self.occurrences.iter().any(defines)).then(|| reason.into())
        })
    }

    /// The edits that give every mention the name `written`, which is a word or a string of SPL.
    pub fn to(
        &self,
        written: &str,
        workspace: &Workspace,
        scope: &Scope,
    ) -> Result<WorkspaceEdit, Refusal> {
        let refuse = |reason| format!("`{}` cannot become `{written}`: {reason}", self.old_name());
        let name = (parse_name(written))
            .ok_or_else(|| refuse("a name is one word, or one string in quotes".to_owned()))?;
        if name.as_str() == self.old_name() {
            return Ok(WorkspaceEdit::default());
        }
        if self.is_predicate()
            && let Some(reason) = use_outside_theories(self.index, &name)
        {
            return Err(refuse(reason));
        }
        let edits = self.edits(&name, written);
        let edited = apply(self.index, &edits, workspace.settings.load.parse);
        self.check_meaning(&edited, &name).map_err(refuse)?;
        self.check_rest_of_workspace(&name, workspace, scope).map_err(refuse)?;

        let changes = self.edits_by_file(&edits).map_err(refuse)?;
        Ok(WorkspaceEdit { changes: Some(changes), ..WorkspaceEdit::default() })
    }

    /// Two sources may be links to one file. They must then need the same edits, which are sent once.
    fn edits_by_file(&self, edits: &Edits<'_>) -> Result<HashMap<Uri, Vec<TextEdit>>, Refusal> {
        let (mut changes, mut first_names) = (HashMap::new(), HashMap::new());
        for file in self.index.theories.values() {
            let name = file.name.as_str();
            let first = *first_names.entry(real_path(&file.path)).or_insert(name);
            if edits.get(first) != edits.get(name) {
                return Err(format!("{first} and {name} are one file, and only one would change"));
            }
            if let Some(edits) = edits.get(name).filter(|_| first == name) {
                let edits = edits.iter().map(|(span, new_text)| TextEdit {
                    range: file.parsed.text.range(span),
                    new_text: new_text.clone(),
                });
                changes.insert(file.uri.clone(), edits.collect::<Vec<_>>());
            }
        }
        Ok(changes)
    }

    fn edits(&self, name: &Symbol, written: &str) -> Edits<'i> {
        let mut edits = Edits::new();
        for Occurrence { file, mention } in &self.occurrences {
            let replacement = match &mention.qualifier {
                None => written.to_owned(),
                Some(Qualifier::Modality(modality)) => spell_name(&modality.predicate(name)),
                Some(Qualifier::Source(source)) => {
                    spell_name(&format!("{}#{}", source.as_str(), name.as_str()))
                }
            };
            edits.entry(&file.name).or_default().push((mention.span.clone(), replacement));
        }
        edits
    }

    /// Compares each mention with its counterpart in the edited files.
    fn check_meaning(&self, edited: &Index, new_name: &Symbol) -> Result<(), Refusal> {
        const IS_SYNTAX: &str = "the new name would be read as something else";
        if let Some(error) = first_error(edited) {
            return Err(error.message);
        } else if self.index.occurrences().count() != edited.occurrences().count() {
            return Err(IS_SYNTAX.into());
        }
        let pairs = || self.index.occurrences().zip(edited.occurrences());
        let old_owner = self.index.owner(self.target);
        let is_renamed = |it: Occurrence<'_>| {
            *it.mention.name == *self.old_name() && self.index.owner(it) == old_owner
        };
        let new_owner = pairs().find(|it| is_renamed(it.0)).map(|it| edited.owner(it.1));
        for (old, new) in pairs() {
            let name = if is_renamed(old) { new_name } else { &old.mention.name };
            if (name, old.mention.kind, old.mention.role, &old.mention.qualifier)
                != (&new.mention.name, new.mention.kind, new.mention.role, &new.mention.qualifier)
            {
                return Err(format!("{IS_SYNTAX} ({})", old.place()));
            } else if !is_renamed(old) && name == new_name && Some(edited.owner(new)) == new_owner {
                return Err(format!("the new name is already used ({})", old.place()));
            } else if old.mention.kind == NameKind::Label
                && self.index.owner(old) != edited.owner(new)
            {
                return Err(format!(
                    "a priority would name another rule, or none ({})",
                    old.place()
                ));
            }
        }
        Ok(())
    }

    /// If the server has chosen the folder, a daemon may watch a larger one. No other file of the
    /// workspace may then mention the old name or the new one.
    fn check_rest_of_workspace(
        &self,
        new_name: &Symbol,
        workspace: &Workspace,
        scope: &Scope,
    ) -> Result<(), Refusal> {
        let Scope::Inferred { folder, workspace_folder } = scope else { return Ok(()) };
        let kind = self.target.mention.kind;
        if folder == workspace_folder || matches!(kind, NameKind::Function | NameKind::Variable) {
            return Ok(());
        }
        let whole = Scope::Configured(workspace_folder.clone());
        let whole = Index::build(workspace, &whole, &Index::default());
        let mentions = whole.occurrences().filter(|it| it.mention.kind == kind);
        let tables = whole.tables.iter().filter(|_| self.is_predicate());
        let mut names = (mentions.map(|it| (&it.file.path, &it.mention.name)))
            .chain(tables.map(|(path, name)| (path, name)));
        let is_affected = |name: &Symbol| name == new_name || name.as_str() == self.old_name();
        match names.find(|(path, name)| is_affected(name) && !path.starts_with(folder)) {
            Some((path, name)) => Err(format!(
                "{} has `{}` too, but is outside {}. Start the server as `ceteris lsp FOLDER` to \
                say which files are loaded together",
                path.display(),
                name.as_str(),
                folder.display()
            )),
            None => Ok(()),
        }
    }
}

fn first_error(index: &Index) -> Option<Diagnostic> {
    index.unreadable.first().cloned().or_else(|| {
        index.theories.values().find_map(|file| {
            let error = file.parsed.outline.error.clone()?;
            Some(Diagnostic { source: file.name.clone(), ..error })
        })
    })
}

/// Says what uses a predicate's name, apart from the text of theories.
fn use_outside_theories(index: &Index, name: &Symbol) -> Option<String> {
    if name.as_str() == PERMIT || REQUEST_PREDICATES.iter().any(|it| it.predicate == *name) {
        return Some(format!("AuthZEN uses the name `{}`", name.as_str()));
    }
    let table = index.tables_of(name).next()?;
    Some(format!("the file {} is named after `{}`", table.display(), name.as_str()))
}

/// The index that the files would have after the edits.
fn apply(index: &Index, edits: &Edits<'_>, options: ParseOptions) -> Index {
    let mut edited = index.clone();
    for file in edited.theories.values_mut() {
        let Some(edits) = edits.get(file.name.as_str()) else { continue };
        let (old, mut new, mut copied) = (file.parsed.text.as_str(), String::new(), 0);
        for (span, replacement) in edits {
            new.extend([&old[copied..span.start], replacement]);
            copied = span.end;
        }
        new.push_str(&old[copied..]);
        file.parsed = Rc::new(ParsedText::new(&file.name, new, options));
    }
    edited
}
