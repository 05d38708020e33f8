//! Reads the examples, headings and links of a Markdown page.

use std::fs;
use std::path::{Path, PathBuf};

/// One thing that the reader of a page does.
pub enum Step {
    /// Saves a file.
    Save { name: String, text: String },
    /// Starts a daemon with these flags and an empty database.
    Serve { flags: Vec<String> },
    /// Runs a shell command, whose output the page shows.
    Run { command: String, shown: String },
}

/// A page of the manual.
pub struct Page {
    pub path: PathBuf,
    pub steps: Vec<Step>,
    /// The lines outside code blocks.
    prose: Vec<String>,
}

impl Page {
    /// `README.md` and the pages in `docs/`.
    pub fn all() -> Vec<Self> {
        let root = Path::new(env!("CARGO_MANIFEST_DIR"));
        let docs = fs::read_dir(root.join("docs")).unwrap().map(|entry| entry.unwrap().path());
        let mut paths: Vec<_> = docs.filter(|path| is_markdown(path)).collect();
        paths.push(root.join("README.md"));
        paths.sort();
        paths.iter().map(|path| Self::read(path)).collect()
    }

    pub fn read(path: &Path) -> Self {
        Self::parse(path, &fs::read_to_string(path).unwrap())
    }

    pub fn parse(path: &Path, text: &str) -> Self {
        let mut page = Self { path: path.to_owned(), steps: Vec::new(), prose: Vec::new() };
        let mut lines = text.lines();
        while let Some(line) = lines.next() {
            if let Some(info) = line.strip_prefix("```") {
                let block = lines.by_ref().take_while(|&line| line != "```");
                if info == "console" {
                    page.read_console_block(block);
                    continue;
                }
                let text = block.flat_map(|line| [line, "\n"]).collect();
                if let Some((_language, name)) = info.split_once(" file=") {
                    page.steps.push(Step::Save { name: name.into(), text });
                }
            } else if let Some(flags) = line.strip_prefix("<!-- serve") {
                let flags = flags.trim_end_matches("-->").split_whitespace();
                page.steps.push(Step::Serve { flags: flags.map(Into::into).collect() });
            } else {
                page.prose.push(line.into());
            }
        }
        page
    }

    fn read_console_block<'a>(&mut self, block: impl Iterator<Item = &'a str>) {
        let mut block = block.peekable();
        while let Some(line) = block.next() {
            let Some(mut command) = line.strip_prefix("$ ").map(String::from) else {
                panic!("{}: a console block must start with `$ `: {line}", self.path.display());
            };
            while command.ends_with('\\') {
                command.extend(["\n", block.next().expect("the command continues")]);
            }
            let mut shown = String::new();
            while let Some(line) = block.next_if(|line| !line.starts_with("$ ")) {
                shown.extend([line, "\n"]);
            }
            self.steps.push(Step::Run { command, shown });
        }
    }

    pub fn needs_other_programs(&self) -> bool {
        let needs =
            |command: &str| ["curl ", "ceteris prove "].iter().any(|it| command.contains(it));
        self.steps.iter().any(|step| matches!(step, Step::Run { command, .. } if needs(command)))
    }

    /// The targets of the links to other files of the project, and to sections.
    pub fn local_links(&self) -> impl Iterator<Item = &str> {
        let starts = self.prose.iter().flat_map(|line| line.split("](").skip(1));
        starts.filter_map(|rest| Some(rest.split_once(')')?.0)).filter(|it| !it.contains("://"))
    }

    /// Whether GitHub gives this anchor to one of the headings.
    pub fn has_anchor(&self, anchor: &str) -> bool {
        self.prose.iter().filter(|line| line.starts_with('#')).any(|line| {
            let mut heading = line.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
            heading.retain(|it| it.is_alphanumeric() || it == '-' || it == '_');
            heading == anchor
        })
    }
}

pub fn is_markdown(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "md")
}
