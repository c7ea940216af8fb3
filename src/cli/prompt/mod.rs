//! The prompt of `marginality sql` on a terminal.
//!
//! `repl` takes one *entry* after another from the `editor`. An entry is all that one press of
//! Enter submits: a command such as `help`, or statements of which the last ends in a semicolon.
//!
//! | file | job |
//! |---|---|
//! | repl | the loop, and Ctrl-C |
//! | editor, history, terminal | reading an entry; keeping it; tidying up after a signal |
//! | syntax | where statements, quotes and comments end |
//! | vocabulary, completion | the session's words; those that fit at the cursor |
//! | interpreter | running statements so that they give what they would in a script |
//! | journal, csv_reads | how each table was made; from which CSV files, under which mentions |
//! | stoppable, yielding | letting Ctrl-C reach the reading of a file; and a join |

mod completion;
mod csv_reads;
mod editor;
mod history;
mod interpreter;
mod journal;
mod repl;
mod stoppable;
mod syntax;
mod terminal;
mod vocabulary;
mod yielding;

pub(super) use repl::run;
