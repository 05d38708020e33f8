//! Matches the arguments of a predicate with the columns that a header names.

use hashbrown::{HashMap, HashSet};

use super::schemas::TableSchema;
use crate::syntax::report::Excerpt;
use crate::theory::{Argument, ArgumentSort, FileBinding, Symbol};

/// A message and a hint.
pub(super) type HeaderError = (String, &'static str);

/// Each argument with the index of its column.
pub(super) type Columns = Vec<(usize, Argument)>;

/// Normalises a name, so that `Unit Price`, `unit_price` and `unitPrice` are equal.
fn letters(name: &str) -> String {
    let name = Symbol::new(name).to_lowercase();
    let letters: String = name.chars().filter(|it| it.is_alphanumeric()).collect();
    if letters.is_empty() { name.trim().to_owned() } else { letters }
}

/// The column names of a table, indexed for lookup.
pub(crate) struct Header<'a> {
    written: Vec<&'a str>,
    exact: HashMap<&'a str, Vec<usize>>,
    by_letters: HashMap<String, Vec<usize>>,
}

impl<'a> Header<'a> {
    pub fn new(names: impl IntoIterator<Item = &'a str>) -> Self {
        let written: Vec<_> = names.into_iter().map(str::trim).collect();
        let (mut exact, mut by_letters) =
            (HashMap::<_, Vec<_>>::new(), HashMap::<_, Vec<_>>::new());
        for (place, &name) in written.iter().enumerate() {
            exact.entry(name).or_default().push(place);
            by_letters.entry(letters(name)).or_default().push(place);
        }
        Self { written, exact, by_letters }
    }

    /// The indexes of the columns with exactly this name, or else of those with the same normalised
    /// name.
    pub fn indexes_of(&self, name: &str) -> &[usize] {
        let places = self.exact.get(name).or_else(|| self.by_letters.get(&letters(name)));
        places.map_or(&[], Vec::as_slice)
    }

    /// The number of the schema's arguments that this header names.
    pub(super) fn matches(&self, schema: &TableSchema) -> usize {
        schema.named_arguments().iter().filter(|it| !self.indexes_of(&it.name).is_empty()).count()
    }

    pub(super) fn columns(&self, schema: &TableSchema) -> Result<Columns, HeaderError> {
        match schema {
            TableSchema::Undeclared(_) => Ok(self.in_order(&ArgumentSort::Any)),
            TableSchema::Declared(declaration) => self.find_all(declaration.arguments.iter()),
            TableSchema::Bound(binding) => {
                self.bound_columns(binding, binding.has_header && self.matches(schema) > 0)
            }
        }
    }

    fn in_order(&self, sort: &ArgumentSort) -> Columns {
        let argument = |(index, name): (usize, &&str)| {
            let number = (index + 1).to_string();
            (
                index,
                Argument {
                    name: Symbol::new(if name.is_empty() { &number } else { name }),
                    sort: sort.clone(),
                },
            )
        };
        self.written.iter().enumerate().map(argument).collect()
    }

    fn find_all<'b>(
        &self,
        arguments: impl Iterator<Item = &'b Argument>,
    ) -> Result<Columns, HeaderError> {
        let (mut columns, mut taken) = (Columns::new(), HashSet::new());
        for argument in arguments {
            let name = Excerpt(&argument.name);
            match *self.indexes_of(&argument.name) {
                [place] if taken.insert(place) => {
                    columns.push((place, argument.clone()));
                }
                [] | [_] => {
                    let found = self.written.iter().take(12).map(|it| Excerpt(it).to_string());
                    let found = found.collect::<Vec<_>>().join(", ");
                    let hint = "a declared predicate needs a header that names each argument";
                    return Err((format!("there is no column {name}; there are {found}"), hint));
                }
                _ => return Err((format!("two columns are named {name}"), "rename one of them")),
            }
        }
        Ok(columns)
    }

    /// Matches `@mapping`s by name if the header has any of their names, and otherwise by position.
    fn bound_columns(&self, binding: &FileBinding, by_name: bool) -> Result<Columns, HeaderError> {
        const HINT: &str =
            "give each argument a `@mapping`, and check `useHeaders` and `delimiter`";
        let FileBinding { mappings, arity, predicate, .. } = binding;
        let mut columns = self.in_order(&ArgumentSort::Symbol);
        let found = match by_name {
            true => self.find_all(mappings.iter().map(|mapping| &mapping.1))?,
            false => mappings.clone(),
        };
        let width = columns.len();
        for ((position, _), column) in mappings.iter().zip(found) {
            let beyond =
                || (format!("position {position} is mapped, but there are {width} columns"), HINT);
            *columns.get_mut(*position).ok_or_else(beyond)? = column;
        }
        let is_all_mapped = mappings.iter().all(|mapping| mapping.0 < mappings.len());
        if is_all_mapped
            && !mappings.is_empty()
            && arity.map_or(by_name, |arity| arity == mappings.len())
        {
            columns.truncate(mappings.len());
        }
        let mut places: Vec<_> = columns.iter().map(|column| column.0).collect();
        places.sort_unstable();
        places.dedup();
        match arity.filter(|&arity| arity != columns.len()) {
            Some(arity) => {
                let name = Excerpt(predicate);
                Err((format!("there are {width} columns, but {name} has {arity} arguments"), HINT))
            }
            None if places.len() < columns.len() => {
                Err(("a mapping moves a column to where another has none".into(), HINT))
            }
            None => Ok(columns),
        }
    }
}
