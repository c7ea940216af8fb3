//! The line editor, which is rustyline with our completion and our rule for when an entry ends.

use std::borrow::Cow;
use std::sync::{Arc, Mutex};

use datafusion::common::{DataFusionError, Result, exec_datafusion_err};
use rustyline::completion::{Completer, Pair};
use rustyline::error::ReadlineError;
use rustyline::highlight::Highlighter;
use rustyline::hint::{Hint, Hinter};
use rustyline::history::FileHistory;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{Behavior, CompletionType, Config, Context, Helper};

use super::completion::complete;
use super::history::{HistoryFile, MAX_ENTRIES};
use super::syntax::is_complete;
use super::terminal::TerminalGuard;
use super::vocabulary::Vocabulary;
use crate::base::cache::lock;
use crate::cli::feed::run_blocking;

const PROMPT: &str = "sql> ";

type LineEditor = rustyline::Editor<SqlHelper, FileHistory>;

pub(super) struct Editor {
    /// It is shared with the thread that waits for keys.
    line_editor: Arc<Mutex<LineEditor>>,
    history_file: Option<HistoryFile>,
    terminal: TerminalGuard,
}

impl Editor {
    pub fn new() -> Result<Self> {
        let config = Config::builder()
            .max_history_size(MAX_ENTRIES)
            .map_err(terminal_error)?
            .completion_type(CompletionType::List)
            // The prompt stays on the terminal when results are sent to a file.
            .behavior(Behavior::PreferTerm)
            .build();

        let history_file = HistoryFile::locate(&config);
        let mut line_editor = LineEditor::with_config(config).map_err(terminal_error)?;
        if let Some(file) = &history_file {
            // There is no file on the first run, and the prompt works without one.
            let _ = line_editor.load_history(file.path());
        }
        Ok(Self {
            line_editor: Arc::new(Mutex::new(line_editor)),
            history_file,
            terminal: TerminalGuard::new(),
        })
    }

    /// Waits for the next entry. Gives `None` at Ctrl-D.
    pub async fn read_entry(&mut self, vocabulary: Vocabulary) -> Result<Option<String>> {
        let line_editor = self.line_editor.clone();
        lock(&line_editor).set_helper(Some(SqlHelper { vocabulary }));

        self.terminal.needs_restoring = true;
        let entry = run_blocking(move || wait_for_entry(&mut lock(&line_editor))).await?;
        self.terminal.needs_restoring = false;

        if let (Some(entry), Some(file)) = (&entry, &mut self.history_file) {
            file.append(entry);
        }
        Ok(entry)
    }
}

fn wait_for_entry(line_editor: &mut LineEditor) -> Result<Option<String>> {
    loop {
        match line_editor.readline(PROMPT) {
            Ok(entry) if entry.trim().is_empty() => {}
            Ok(entry) => {
                line_editor
                    .add_history_entry(entry.trim_end())
                    .map_err(terminal_error)?;
                return Ok(Some(entry));
            }
            Err(ReadlineError::Eof) => return Ok(None),
            Err(ReadlineError::Interrupted | ReadlineError::Signal(_)) => {}
            Err(ReadlineError::Io(error)) if error.kind() == std::io::ErrorKind::InvalidData => {
                eprintln!("error: the input is not UTF-8; set the terminal to that encoding");
            }
            Err(error) => return Err(terminal_error(error)),
        }
    }
}

fn terminal_error(error: ReadlineError) -> DataFusionError {
    exec_datafusion_err!("cannot use the terminal ({error}); give a script, or statements with -c")
}

struct SqlHelper {
    vocabulary: Vocabulary,
}

impl Helper for SqlHelper {}

impl Validator for SqlHelper {
    fn validate(&self, context: &mut ValidationContext) -> rustyline::Result<ValidationResult> {
        if is_complete(context.input()) {
            Ok(ValidationResult::Valid(None))
        } else {
            Ok(ValidationResult::Incomplete)
        }
    }
}

impl Completer for SqlHelper {
    type Candidate = Pair;

    fn complete(
        &self,
        entry: &str,
        cursor: usize,
        _: &Context,
    ) -> rustyline::Result<(usize, Vec<Pair>)> {
        let completion = complete(&entry[..cursor], &self.vocabulary);
        Ok((completion.start, completion.candidates))
    }
}

/// Text on an empty further line that says why nothing has run yet. No key inserts it.
struct Reminder;

impl Hint for Reminder {
    fn display(&self) -> &str {
        "-- close any quote and end with ; or press Ctrl-C"
    }

    fn completion(&self) -> Option<&str> {
        None
    }
}

impl Hinter for SqlHelper {
    type Hint = Reminder;

    fn hint(&self, entry: &str, _cursor: usize, _: &Context) -> Option<Reminder> {
        (entry.ends_with('\n') && !is_complete(entry)).then_some(Reminder)
    }
}

impl Highlighter for SqlHelper {
    fn highlight_hint<'h>(&self, hint: &'h str) -> Cow<'h, str> {
        const DIM: &str = "\x1b[2m";
        const NORMAL: &str = "\x1b[0m";
        Cow::Owned(format!("{DIM}{hint}{NORMAL}"))
    }
}
