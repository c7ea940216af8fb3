//! The `marginality` command. It is in the library only to share the library's private parts, and
//! is no API.
//!
//! `run` parses the `arguments` and starts one of `sql`, `check`, `plot`, `risk`, `anonymize` and
//! the services of `cluster`. All but the services open their files through a `session`. On a
//! terminal, `sql` without a script is the `prompt`.
//!
//! `risk` and `anonymize` take tables larger than memory. They scan a `source` on a blocking
//! thread, turn its rows into numbers with `readers` and `fingerprints`, and pass those through a
//! `sorter`.

mod anonymize;
mod arguments;
mod budget;
mod cells;
mod check;
mod classes;
#[cfg(feature = "cluster")]
mod cluster;
mod columns;
mod completions;
mod csv;
mod errors;
mod feed;
mod figures;
mod fingerprints;
mod formulas;
mod locations;
mod patterns;
mod plot;
mod print;
mod progress;
mod prompt;
mod readers;
mod risk;
mod roles;
mod run;
mod scratch;
mod script;
mod session;
mod sorter;
mod source;
mod sql;
mod workers;

pub use run::main;
