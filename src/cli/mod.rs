//! The `marginality` command. It is in the library only to share its private parts; it is no API.

mod anonymize;
mod arguments;
mod csv;
mod errors;
mod formulas;
mod inspect;
mod print;
mod progress;
mod run;
mod scratch;
mod script;
mod session;
mod sql;

pub use run::main;
